"""Whole computations: one solve, or many that answer one question."""
