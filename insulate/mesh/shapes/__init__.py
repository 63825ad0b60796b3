"""The bodies that need no file: the built-in ones, and the solid that a profile sweeps."""
