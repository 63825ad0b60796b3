"""Bodies: built-in ones, readers, refinement."""
