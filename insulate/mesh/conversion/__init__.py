"""Turning cells of any shape and order into linear simplices, without MPI or DOLFINx."""
