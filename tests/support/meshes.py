"""Small meshes, and their measures, for the tests of the readers."""

from collections import Counter
from contextlib import contextmanager
from itertools import combinations, permutations
from math import factorial

import gmsh
import numpy as np

from insulate.io.reading import read_file
from insulate.mesh.memory import Budget

BUDGET = Budget(8e9)


def read(path, size=None):
    return read_file(path, size, BUDGET).raw


def measure(points, simplices):
    edges = points[simplices[:, 1:]] - points[simplices[:, :1]]
    gram = np.linalg.det(edges @ edges.transpose(0, 2, 1))
    return np.sqrt(np.abs(gram)).sum() / factorial(edges.shape[1])


def measures(raw):
    """Volume and outer surface. Facets that did not conform would add to the surface."""
    cells = np.sort(raw.cells, axis=1).tolist()
    uses = Counter(facet for cell in cells for facet in combinations(cell, len(cell) - 1))
    assert raw.cells.shape[1] == raw.points.shape[1] + 1
    assert max(uses.values()) <= 2
    assert np.abs(np.linalg.det(raw.points[raw.cells[:, 1:]] - raw.points[raw.cells[:, :1]])).all()
    if raw.facets is not None:
        assert all(tuple(facet) in uses for facet in np.sort(raw.facets, axis=1).tolist())
    outer = np.array([facet for facet, count in uses.items() if count == 1])
    return measure(raw.points, raw.cells), measure(raw.points, outer)


def regions(raw):
    return {
        name: measure(raw.points, raw.cells[np.isin(raw.cell_tags, tags)])
        for name, tags in raw.regions.items()
    }


def surfaces(raw):
    return {
        name: measure(raw.points, raw.facets[np.isin(raw.facet_tags, tags)])
        for name, tags in raw.surfaces.items()
    }


@contextmanager
def model(path, dim=0, **options):
    """Build with OpenCASCADE in the block; the result is meshed to ``dim`` and saved."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        yield gmsh.model.occ
        gmsh.model.occ.synchronize()
        if dim:
            gmsh.model.mesh.generate(dim)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def hexahedra(n):
    """The unit cube in n^3 cells."""
    points = np.indices((n + 1,) * 3).reshape(3, -1).T / n
    number = np.arange(len(points)).reshape((n + 1,) * 3)
    corners = [(i, j, k) for k in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]
    return points, np.column_stack(
        [number[i : n + i, j : n + j, k : n + k].ravel() for i, j, k in corners]
    )


def tetrahedra(n):
    """The unit cube in 6 n^3 cells."""
    points, boxes = hexahedra(n)
    paths = np.cumsum([(0, *steps) for steps in permutations([1, n + 1, (n + 1) ** 2])], axis=1)
    return points, (boxes[:, :1, None] + paths).reshape(-1, 4)


ASSEMBLY = """*Heading
*Part, name=Brick
*Node
10, 0., 0., 0.
20, 1., 0., 0.
30, 1., 1., 0.
40, 0., 1., 0.
** a comment among the data
50, 0., 0., 2.
60, 1., 0., 2.
70, 1., 1., 2.
80, 0., 1., 2.
*Element,
 type=DC3D8
7, 10, 20, 30, 40,
50, 60, 70, 80
*Elset, elset=Steel, generate
1, 7, 3
*Nset, nset=Base
10, 20, 30, 40
*End Part
*Part, name=Unused
*Node
1, 5., 5., 5.
*End Part
*Assembly, name=Assembly
*Instance, name=A, part=brick
*End Instance
*Instance, name=B, part=Brick
1., 0., 0.
1., 0., 0., 1., 0., 1., 180.
*End Instance
*Instance, name="C 1", part=Brick
1., 0., 0.
*End Instance
*Elset, elset=_hot, internal, instance=B
7,
*Elset, elset=Pair
A.STEEL, B.7
*Surface, type=ELEMENT, name=Hot
_hot, S2
A.Steel, S6
*Surface, name=Skin
Pair,
*End Assembly
"""
