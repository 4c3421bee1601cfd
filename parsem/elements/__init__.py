"""Reference elements: bases on [−1, 1], their matrices, and quadrature. NumPy only."""
