"""The flow, the active-set method, the search over starts, and their PETSc set-up."""
