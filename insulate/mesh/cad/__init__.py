"""Geometry through gmsh: healing, meshing, and projection onto the true surface."""
