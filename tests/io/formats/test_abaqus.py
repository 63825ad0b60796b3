"""What Abaqus's syntax allows, and its families of elements."""

import gzip

import pytest
from pytest import approx

from insulate.errors import InputError
from insulate.io.formats.abaqus import deck

from tests.support.meshes import ASSEMBLY, measures, read, regions, surfaces, write

STRIP = "*Node\n1,0,0\n2,1,0\n3,3,0\n4,0,1\n5,1,1\n6,3,1\n"
QUADS = STRIP + "*Element, type=DC2D4\n1,1,2,5,4\n2,2,3,6,5\n"


def layers(*heights):
    """Nodes 1 to 4, 5 to 8 and so on, each four a unit square."""
    square = ("0,0", "1,0", "1,1", "0,1")
    rows = (f"{xy},{z}" for z in heights for xy in square)
    return "*Node\n" + "".join(f"{n},{row}\n" for n, row in enumerate(rows, 1))


@pytest.fixture
def body(tmp_path):
    return lambda text: read(write(tmp_path / "a.inp", text + "**\n"))


def test_abbreviations(body):
    short = ASSEMBLY.replace("*Element,\n type", "*ELEM, TY").replace(", generate", ",\n GEN")
    for full, start in {
        "*Elset, elset": "*ELS, EL",
        "*Nset, nset": "*NS, N S",
        "*Instance, name": "*Inst, NA",
        "*End Instance": "*END INST",
        "*Assembly": "*Assem",
        "*Surface, type=ELEMENT": "*SURF, T=ELEM",
        "internal, instance": "INT, INS",
    }.items():
        assert full in short
        short = short.replace(full, start)
    found, expected = body(short), body(ASSEMBLY)
    assert (regions(found), surfaces(found)) == (regions(expected), surfaces(expected))


def test_blanks_at_the_ends_of_lines(body):
    assert surfaces(body(ASSEMBLY.replace("\n", " \t\n"))) == surfaces(body(ASSEMBLY))


def test_longer_keywords_are_not_taken_for_short_ones(body):
    others = "*Node Print, nset=X\nU\n*Element Output, elset=X\nS\n*Surface Interaction, name=Y\n"
    raw = body(QUADS + others + "*El Print\nS\n*Parameter\na=1\n")
    assert (measures(raw), raw.regions, raw.surfaces) == (approx((3, 8)), {}, {})


def test_a_node_set_from_element_sets(body):
    raw = body(QUADS + "*Elset, elset=Long\n2\n*Nset, nset=N, elset=long\n")
    assert (regions(raw), surfaces(raw)) == (approx({"Long": 2}), approx({"N": 5}))
    raw = body(ASSEMBLY.replace("*End Assembly", "*Nset, nset=N, elset=Pair\n*End Assembly"))
    assert surfaces(raw)["N"] == approx(surfaces(raw)["Skin"])


@pytest.mark.parametrize(
    "lines",
    [
        "1,1,2,5,4,0,0,\n2,2,3,6,5,0,0,\n",
        "1,1,2,5,4,3,1,2,3,6\n2,2,3,6,5\n",
        "1,1,2,\n5,4,99\n\n2,2,3\n6,5\n",
    ],
)
def test_surplus_columns(body, lines):
    assert measures(body(STRIP + "*Element, type=CPS4\n" + lines)) == approx((3, 8))


@pytest.mark.parametrize("lines", ["1,1,2,5\n2,2,3,6,5\n", "1,1,2,5,4\n2,2,3,6,\n"])
def test_an_element_that_lacks_a_node(body, lines):
    with pytest.raises(InputError, match="does not have 4 nodes"):
        body(STRIP + "*Element, type=CPS4\n" + lines)


def test_a_flat_deck_that_names_an_instance(body):
    sets = "*Elset, elset=E, instance=P-1\n2\n*Nset, nset=N\nP-1.1, P-1.2\n"
    raw = body(QUADS + sets + "*Surface, name=End\nP-1.E, S2\n")
    assert (regions(raw), surfaces(raw)) == (approx({"E": 2}), approx({"N": 1, "End": 1}))
    with pytest.raises(InputError, match="instance 'd' is not defined"):
        body(ASSEMBLY.replace("instance=B", "instance=D"))


@pytest.mark.parametrize("kind", ["COH3D8", "GK3D8N", "AC3D8R", "FC3D8", "F3D8", "EC3D8R", "Q3D8"])
def test_solids_by_their_shape(body, kind):
    raw = body(layers(0, 2) + f"*Element, type={kind}\n1,1,2,3,4,5,6,7,8\n")
    assert measures(raw) == approx((2, 10))


@pytest.mark.parametrize(
    ("thickness", "glue"),
    [
        (0, "COH3D8\n3,5,6,7,8,9,10,11,12"),
        (0.25, "COH3D8\n3,5,6,7,8,9,10,11,12"),
        (0, "GK3D6\n3,5,6,7,9,10,11\n4,5,7,8,9,11,12"),
    ],
)
def test_an_interface_joins_its_neighbours(body, thickness, glue):
    solids = "*Element, type=C3D8\n1,1,2,3,4,5,6,7,8\n2,9,10,11,12,13,14,15,16\n"
    top = "*Nset, nset=Top, gen\n9,16\n"
    raw = body(layers(0, 1, 1 + thickness, 2) + f"{solids}*Element, type={glue}\n{top}")
    assert measures(raw) == approx((2, 10))
    assert surfaces(raw) == approx({"Top": 1 + 4 * (1 - thickness)})


@pytest.mark.parametrize("cell", ["COH2D4\n1,1,3,6,4", "GKPE4\n1,1,3,4,6", "AC2D4\n1,1,3,6,4"])
def test_planar_elements_by_their_shape(body, cell):
    assert measures(body(f"{STRIP}*Element, type={cell}\n")) == approx((3, 8))


def test_f3d4_is_a_tetrahedron_or_a_face(body):
    assert measures(body(layers(0, 1) + "*Element, type=F3D4\n1,1,2,4,5\n"))[0] == approx(1 / 6)
    cube = "*Element, type=C3D8\n1,1,2,3,4,5,6,7,8\n*Element, type=F3D4, elset=Wet\n2,1,2,3,4\n"
    raw = body(layers(0, 1) + cube + "*Element, type=GK3D4L\n3,1,2,5,6\n")
    assert (measures(raw), surfaces(raw)) == (approx((1, 6)), approx({"Wet": 1}))


@pytest.mark.parametrize(
    ("kind", "axis"), [("DCAX4", "y"), ("CGAX4R", "y"), ("COHAX4", "y"), ("CPS4", None)]
)
def test_axisymmetric_elements_turn_about_y(tmp_path, kind, axis):
    flat = QUADS.replace("DC2D4", kind)
    placed = f"*Part, name=P\n{flat}*End Part\n*Instance, name=I, part=P\n*End Instance\n"
    for text in (flat, placed):
        assert deck.read(write(tmp_path / "a.inp", text)).axis == axis


def test_includes(tmp_path, body):
    (tmp_path / "mesh").mkdir()
    (tmp_path / "mesh" / "nodes.inp.gz").write_bytes(gzip.compress(STRIP.encode()))
    write(tmp_path / "mesh" / "all.inp", "*Incl, inp=mesh\\nodes.inp\n" + QUADS[len(STRIP) :])
    assert measures(body("*Include, input=mesh/all.inp\n")) == approx((3, 8))
    with pytest.raises(InputError, match="more than 10 deep"):
        body("*Include, input=a.inp\n")
    for n in range(9):
        write(tmp_path / f"{n}.inp", f"*Include, input={n + 1}.inp\n" * 30 * (n < 8))
    with pytest.raises(InputError, match="more than 1000 times"):
        body("*Include, input=0.inp\n")


def test_sets_that_list_themselves_stay_small(body):
    raw = body(QUADS + "*Elset, elset=A\n1\n" + "*Elset, elset=A\nA, A, A\n" * 100)
    assert regions(raw) == approx({"A": 1})


@pytest.mark.parametrize(
    ("kind", "face", "length"),
    [("S4", "S3", 4), ("S4", "S4", 2**0.5), ("S4R", "S6", 1), ("S4", "E1", 4), ("CPS4", "S3", 3)],
)
def test_calculix_numbers_the_edges_of_a_shell_from_three(tmp_path, kind, face, length):
    text = f"*NODE\n1,0,0\n2,4,0\n3,3,1\n4,0,1\n*ELEMENT,TYPE={kind}\n1,1,2,3,4\n"
    text += f"*SURFACE,NAME=rim\n1,{face}\n" + "*SURFACE,NAME=top\n1,S2\n" * (kind != "CPS4")
    assert surfaces(read(write(tmp_path / "a.inp", text))) == approx({"rim": length})
