"""Readers of measured data. A format only finds its columns, which one table of roles names."""
