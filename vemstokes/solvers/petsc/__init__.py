"""The routes that PETSc runs, on any number of ranks."""
