"""Pictures of bodies, layers and curves. Only `scene.gather` is collective."""
