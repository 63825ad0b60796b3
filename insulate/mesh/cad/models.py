"""Geometry that gmsh can load again, on any rank, with the same tags."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from insulate.errors import InputError
from insulate.mesh.cad.gmsh_model import Entity, Labels
from insulate.mesh.cad.gmsh_session import Gmsh


class MeshingFailed(InputError):
    """gmsh could not mesh a model that it had read."""


@dataclass(frozen=True)
class Loaded:
    labels: Labels
    notes: list[str]
    may_overlap: bool = False
    """Whether its solids were left as they came, and not fused."""


class Model(Protocol):
    """A small, plain object that holds a file's content and how to heal it."""

    def load(self, gmsh: Gmsh) -> Loaded: ...


def fuse(gmsh: Gmsh, labels: Labels) -> Loaded:
    """Make solids that touch or overlap share their faces. The pieces keep their labels."""
    dim = gmsh.model.getDimension()
    parts = gmsh.model.getEntities(dim)
    if dim < 2 or len(parts) < 2 or not _may_touch(gmsh, parts):
        return Loaded(labels, [])
    sides = gmsh.model.getEntities(dim - 1)
    named = [side for side in sides if side in labels]
    try:
        _, pieces = gmsh.model.occ.fragment(parts + named, [])
    except Exception as error:  # gmsh raises the bare class
        raise MeshingFailed(f"its {len(parts)} parts cannot be fused ({error})") from None
    gmsh.model.occ.synchronize()
    inherited: Labels = defaultdict(list)
    for entity, children in zip(parts + named, pieces, strict=True):
        for child in children:
            inherited[child] += labels.get(entity, [])
    if gmsh.model.getEntities(dim - 1) == sides:
        return Loaded(dict(inherited), [])
    kind, between = (("faces", "edges"), ("solids", "faces"))[dim - 2]
    note = f"The {len(parts)} {kind} were fused, so that {between} between them are not surface."
    return Loaded(dict(inherited), [note])


def _may_touch(gmsh: Gmsh, parts: list[Entity]) -> bool:
    """Whether two parts that share no side come close, as parts that were never fused would."""
    boxes = np.array([gmsh.model.getBoundingBox(*part) for part in parts])
    reach = boxes[:, 3:] + gmsh.option.getNumber("Geometry.ToleranceBoolean")
    close = (boxes[:, None, :3] <= reach).all(axis=2)
    sides = [set(gmsh.model.getAdjacencies(*part)[1]) for part in parts]
    return any(not sides[a] & sides[b] for a, b in np.argwhere(np.triu(close & close.T, 1)))
