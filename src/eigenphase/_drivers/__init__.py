"""Layer 2, drivers: they turn descriptions into arrays and call the kernels."""
