"""Geometry that gmsh can load again, on any rank, with the same tags."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Protocol

from insulate.geometry.gmsh_session import Gmsh
from insulate.geometry.readers.gmsh_model import Labels


@dataclass(frozen=True)
class Loaded:
    labels: Labels
    notes: list[str]


class Model(Protocol):
    """A small, plain object that holds a file's content and how to heal it."""

    def load(self, gmsh: Gmsh) -> Loaded: ...


def fuse(gmsh: Gmsh, labels: Labels) -> Loaded:
    """Make solids that touch or overlap share their faces. The pieces keep their labels."""
    dim = gmsh.model.getDimension()
    parts = gmsh.model.getEntities(dim)
    if len(parts) < 2:
        return Loaded(labels, [])
    sides = gmsh.model.getEntities(dim - 1)
    named = [side for side in sides if side in labels]
    _, pieces = gmsh.model.occ.fragment(parts + named, [])
    gmsh.model.occ.synchronize()
    inherited = defaultdict(list)
    for entity, children in zip(parts + named, pieces, strict=True):
        for child in children:
            inherited[child] += labels.get(entity, [])
    if gmsh.model.getEntities(dim - 1) == sides:
        return Loaded(dict(inherited), [])
    kind, between = (("faces", "edges"), ("solids", "faces"))[dim - 2]
    note = f"The {len(parts)} {kind} were fused, so that {between} between them are not surface."
    return Loaded(dict(inherited), [note])
