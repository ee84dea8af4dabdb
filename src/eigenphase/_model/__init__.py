"""Frozen, validated records. They do not import Numba."""
