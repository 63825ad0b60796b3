"""The process and its libraries: MPI, DOLFINx's releases, the form compiler and logging."""
