"""Curved cells of degree 2 to 4, on which the thin layer reaches a tolerance."""
