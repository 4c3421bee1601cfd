"""Linear and eigenvalue solvers for assembled matrices, on KSP and EPS."""
