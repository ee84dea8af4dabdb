"""What a study consists of, as a record and as the plain values of files."""
