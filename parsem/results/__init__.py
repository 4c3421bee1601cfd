"""Distributed fields and modes: evaluate, integrate, estimate errors."""
