"""What is to be solved: frozen, and validated on creation. NumPy only."""
