"""What a reader returns."""

from dataclasses import dataclass

from insulate.geometry.raw import Projection, RawMesh


@dataclass
class Reading:
    """A body's mesh, and what is left to do to reach the size that was asked for."""

    raw: RawMesh
    refinements: int = 0
    """Uniform refinements that the caller still has to make."""
    size: float | None = None
    """The edge length after those refinements; None where the file itself decides the mesh."""
    projection: Projection | None = None
    """For CAD and .geo files, whose facet tags are gmsh's entity tags. It can be pickled."""
