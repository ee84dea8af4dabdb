"""Layer 3: files, the command line and other libraries. No lower layer imports these."""
