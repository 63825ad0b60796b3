"""Series of solves: over meshes, over masses and in time."""
