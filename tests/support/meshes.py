"""Small meshes, and their measures, for the tests of the readers."""

from collections import Counter
from contextlib import contextmanager
from itertools import combinations, permutations
from math import factorial

import gmsh
import numpy as np
import pytest
from scipy.io import netcdf_file

from insulate.io.reading import read_file
from insulate.mesh.memory import Budget
from insulate.mesh.raw import RawMesh

BUDGET = Budget(8e9)


def _build_options():
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    options = gmsh.option.getString("General.BuildOptions").split()
    gmsh.finalize()
    return options


HAS_MED = "Med" in _build_options()


def read(path, size=None):
    return read_file(path, size, BUDGET).raw


def as_raw(body):
    """A body on one rank, in the form that the readers give."""
    sides = np.argwhere(body.facet_tags)
    facets, first = np.unique(np.sort(body.facets(sides), axis=1), axis=0, return_index=True)
    tags, names = body.facet_tags[tuple(sides[first].T)], body.traits
    return RawMesh(
        body.points, body.cells, body.cell_tags, facets, tags, names.regions, names.surfaces
    )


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
    if str(path).endswith(".med") and not HAS_MED:
        pytest.skip("this build of gmsh has no MED")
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


def two_blocks(occ):
    """A 3 x 1 x 1 bar, 'all'. Its first third is 'steel', whose end is 'hot'."""
    occ.fragment([(3, occ.addBox(0, 0, 0, 1, 1, 1))], [(3, occ.addBox(1, 0, 0, 2, 1, 1))])
    occ.synchronize()
    end = gmsh.model.getEntitiesInBoundingBox(-1, -1, -1, 0.1, 2, 2, 2)
    gmsh.model.addPhysicalGroup(3, [1], 1, "steel")
    gmsh.model.addPhysicalGroup(3, [1, 2], 2, "all")
    gmsh.model.addPhysicalGroup(2, [end[0][1]], 3, "hot")


def write_exodus(path):
    """Two unit cubes, each a block, with a side set, two node sets and a displacement."""
    points, cell = hexahedra(1)
    points = np.vstack([points, points[4:] + np.eye(3)[0]])
    with netcdf_file(path, "w", version=2) as file:
        file.api_version = file.version = np.float32(5.1)
        file.floating_point_word_size, file.file_size, file.title = 8, 1, "bar"
        sizes = {"time_step": None, "len_string": 33, "len_name": 33, "num_dim": 3, "num_nodes": 12}
        sizes |= {"num_elem": 2, "num_el_blk": 2, "num_side_sets": 1, "num_node_sets": 2}
        sizes |= {"num_side_ss1": 1, "num_nod_ns1": 4, "num_nod_ns2": 6, "num_nod_var": 3}
        for n in "12":
            sizes |= {f"num_el_in_blk{n}": 1, f"num_nod_per_el{n}": 8}
        for name, size in sizes.items():
            file.createDimension(name, size)

        def put(name, dimensions, values, kind="i", **attributes):
            if kind == "c":
                values = np.array(values, "S33").view("S1").reshape(-1, 33)
            variable = file.createVariable(name, kind, dimensions.split())
            variable[:] = values
            for key, value in attributes.items():
                setattr(variable, key, value)

        put("time_whole", "time_step", [0], "d")
        put("name_nod_var", "num_nod_var len_name", ["disp_x", "disp_y", "disp_z"], "c")
        for n, (axis, column) in enumerate(zip("xyz", points.T, strict=True), 1):
            put(f"coord{axis}", "num_nodes", column, "d")
            put(f"vals_nod_var{n}", "time_step num_nodes", [column], "d")
        for kind, count, numbers, names in (
            ("eb", "num_el_blk", [10, 20], ["steel", ""]),
            ("ss", "num_side_sets", [1], ["hot"]),
            ("ns", "num_node_sets", [1, 2], ["", "floor"]),
        ):
            put(f"{kind}_status", count, np.ones(len(numbers)))
            put(f"{kind}_prop1", count, numbers)
            file.variables[f"{kind}_prop1"].name = "ID"
            put(f"{kind}_names", f"{count} len_name", names, "c")
        for n, first in ((1, 1), (2, 5)):
            put(
                f"connect{n}", f"num_el_in_blk{n} num_nod_per_el{n}", cell + first, elem_type="HEX8"
            )
        put("elem_ss1", "num_side_ss1", [1])
        put("side_ss1", "num_side_ss1", [4])
        put("node_ns1", "num_nod_ns1", [9, 10, 11, 12])
        put("node_ns2", "num_nod_ns2", 1 + np.flatnonzero(points[:, 2] == 0))
    return path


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
