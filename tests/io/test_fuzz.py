"""Each parser of this package, on cut and mutated files: a result or an InputError, nothing else.

A failure names its seed, and the file that caused it stays in the test's temporary folder.
"""

import gzip
import random
import re
import tracemalloc
import warnings

import meshio
import numpy as np
import pytest

from insulate.case import units
from insulate.errors import InputError
from insulate.io import formats
from insulate.io.csv_table import read_columns
from insulate.io.files import decode, load, naming
from insulate.io.formats import msh, unv
from insulate.io.formats.nastran import cards
from insulate.io.formats.nastran import reader as nastran

from tests.support.meshes import ASSEMBLY, BUDGET, hexahedra, model, tetrahedra, two_blocks, write

MEMORY = 200e6  # bytes, for files of at most a few hundred kB
WORD = re.compile(rb"[\w.+-]+")
EXTREMES = [
    *b"0 -1 1 2 3 9 0.5 1e308 -1e308 1e-320 nan inf 2147483648 9223372036854775807".split(),
    *b"99999999999999999999 1e18 -0 + . e * ** $ , ,, = \" ' / ( ) < > & # ; \\ \0 \xff".split(),
    *(b"", b"\n", b"9" * 5000, "²".encode(), "\u0663".encode(), "\u2028".encode()),
]
FLAT = """*Node, nset=All, system=C
1,0,0\n2,1,0\n3,1,45\n4,1,90\n5,1,0\n6,1,45\n7,2,0\n8,2,45
*Elem, type=DCAX4, elset=A\n1,1,2,\n3,4,0\n2,5,7,8,6
*Element, type=COHAX4\n3,2,3,6,5
*Element, type=DC1D2, elset=Edge\n4,1,2
*Elset, elset=B, gen, instance=P\n1,2
*Nset, nset=N, elset=B
*Surface, name=S, type=node\nN, 1.
"""
REFERENCES = """<Xdmf><Domain><DataItem Name="p" Dimensions="5 2">0 0 1 0 1 1 0 1 2 0</DataItem>
<Grid GridType="Collection" CollectionType="Spatial"><Grid Name="a">
<Topology TopologyType="Mixed" BaseOffset="0">
<DataItem>5 0 1 2 3 3 3 1 4 2 2 2 0 1</DataItem></Topology>
<Geometry GeometryType="XY"><DataItem Reference="XML">/Xdmf/Domain/DataItem[@Name="p"]</DataItem>
</Geometry><Attribute Name="t" Center="Cell"><DataItem>1 2 3</DataItem></Attribute></Grid>
<Grid><Topology Type="Triangle" NodesPerElement="3"><DataItem>0 1 2</DataItem></Topology>
<Geometry Type="X_Y"><DataItem>0 1 0</DataItem><DataItem>1 1 2</DataItem></Geometry></Grid>
</Grid></Domain></Xdmf>"""
QUANTITIES = "0.04[W/(m*K)]\n4\u00d710⁻² Btu·in/(h·sq ft·delta_degF)\n1 1/2 in\n62 pcf\n-40 °C\n"


def body(path):
    raw = formats.read(path, None, BUDGET).raw
    assert np.isfinite(raw.points).all()
    assert 0 <= raw.cells.min() <= raw.cells.max() < len(raw.points)


def table(path):
    assert np.isfinite(read_columns(path, ["x", "thickness"], "z")).all()


def quantities(path):
    accepted = 0
    for text in decode(load(path)).split("\n")[:10]:
        for kind in (units.CONDUCTIVITY, units.LENGTH, units.DENSITY, units.TEMPERATURE):
            try:
                assert 0 < units.to_si(text, kind) < np.inf
                accepted += 1
            except InputError:
                pass
    if accepted < QUANTITIES.count("\n"):
        raise InputError("some were refused")


# Where gmsh reads a format, only our own code that runs before gmsh is fuzzed.
PARSERS = {
    **dict.fromkeys(["job.inp", "flat.inp", "job.inp.gz", "a.mesh", "a.stl", "b.stl"], body),
    **dict.fromkeys(["a.xdmf", "references.xdmf", "h.xdmf"], body),
    **dict.fromkeys(["a.step", "a.igs", "a.brep"], formats.declared_unit),
    **dict.fromkeys(["a.msh", "b.msh"], lambda path: msh.mesh_sections(load(path))),
    "a.bdf": lambda path: nastran.for_gmsh(list(cards.bulk_cards(cards.expanded(path)))),
    "a.unv": lambda path: unv.for_gmsh(decode(load(path))),
    "a.csv": table,
    "units.txt": quantities,
}


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    for name in ("a.step", "a.igs", "a.brep", "a.stl", "b.stl"):
        with model(folder / name, 2 * ("stl" in name), MeshSizeMin=2, Binary=name[0] == "b") as occ:
            occ.addCone(0, 0, 0, 0, 0, 1, 1, 0)
    for name in ("a.msh", "b.msh", "a.bdf", "a.unv"):
        with model(folder / name, 3, MeshSizeMin=9, Binary=name[0] == "b") as occ:
            two_blocks(occ)
    points, cells = tetrahedra(1)
    listed = [("hexahedron", hexahedra(1)[1]), ("quad", hexahedra(1)[1][:, :4])]
    meshio.write(folder / "a.mesh", meshio.Mesh(points, listed, cell_data={"t": [[1], [2]]}))
    mesh = meshio.Mesh(points, [("tetra", cells)], cell_data={"t": [np.arange(6) // 3]})
    meshio.write(folder / "a.xdmf", mesh, data_format="XML")
    meshio.write(folder / "h.xdmf", mesh)
    write(folder / "references.xdmf", REFERENCES)
    local = "CORD2S,1,2,0.,0.,0.,0.,0.,1.\n,1.\nCORD2C,2,,,,,,,1.\n,1.\nGRID*,99,1,1.,2.\n*,3.\n"
    write(folder / "a.bdf", 20 * local + (folder / "a.bdf").read_text())
    write(folder / "job.inp", ASSEMBLY)
    write(folder / "flat.inp", FLAT)
    (folder / "job.inp.gz").write_bytes(gzip.compress(ASSEMBLY.encode(), mtime=0))
    write(folder / "a.csv", 'title\nx;"thickness";z\n0,5;1e-3;0\n\n"2";3;0\n')
    write(folder / "units.txt", QUANTITIES)
    return folder


def mutated(data, generator):
    """The data after one to three cuts, or changes of a byte, a word or a line."""
    for _ in range(generator.choice([1, 1, 2, 3])):
        words = list(WORD.finditer(data))
        if not words:
            break
        start, end = generator.choice(words).span()
        place = generator.randrange(len(data))
        line = data.rfind(b"\n", 0, place) + 1
        after = data.find(b"\n", place) + 1 or len(data)
        start, end, new = generator.choice(
            [
                (place, len(data), b""),
                (place, place + 1, generator.randbytes(1)),
                (place, place + generator.randrange(40), b""),
                (place, place, generator.choice(EXTREMES)),
                (place, place, data[place : place + generator.randint(1, 12)] * 2000),
                (start, end, generator.choice(EXTREMES)),
                (start, end, generator.choice(EXTREMES)),
                (start, end, generator.choice(words)[0]),
                (line, after, b""),
                (line, line, data[line:after][:200] * generator.choice([1, 2, 300])),
                (start, start, data[line:after]),
            ]
        )
        data = data[:start] + new + data[end:]
    return data


@pytest.mark.parametrize("name", PARSERS)
@pytest.mark.parametrize("rounds", [50, pytest.param(2500, marks=pytest.mark.slow)])
def test_a_mutated_file_is_read_or_refused(samples, name, rounds, capfd):
    data, path = (samples / name).read_bytes(), samples / f"mutated-{name}"
    PARSERS[name](samples / name)
    refused = 0
    tracemalloc.start()
    try:
        for seed in range(rounds):
            path.write_bytes(mutated(data, random.Random(seed)))
            try:
                with warnings.catch_warnings(action="error"), naming(path):
                    PARSERS[name](path)
            except InputError as error:
                assert "not enough memory" not in str(error), seed
                refused += 1
            except Exception as error:
                error.add_note(f"seed {seed}")
                raise
            assert tracemalloc.get_traced_memory()[1] < MEMORY, seed
    finally:
        tracemalloc.stop()
    assert refused
    assert tuple(capfd.readouterr()) == ("", "")
