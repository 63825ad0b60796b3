"""The library's functions: each checks its arguments, makes the body and calls a solver."""
