"""Finite elements in PETSc: the assembled system and its multigrid solver."""
