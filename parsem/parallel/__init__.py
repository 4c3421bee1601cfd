"""Running under MPI and PETSc: start-up, options, shared errors, timing."""
