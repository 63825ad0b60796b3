"""Questions about a meshed body: its faces, its pieces, its measures and distances from it."""
