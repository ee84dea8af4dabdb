"""Readers of measured data.

Each format only finds its columns and hands over a `Table`. What the columns mean is decided in
one place, so that all formats accept the same names and refuse the same mistakes.
"""
