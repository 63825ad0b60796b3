"""Inner faces, which have body on both sides: finding them, and joining the mesh across them."""
