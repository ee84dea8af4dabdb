"""Layer 1: Numba kernels on flat arrays. They import nothing from the other layers."""
