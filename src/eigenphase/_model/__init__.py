"""Layer 2, descriptions: frozen, validated records. They do not import Numba."""
