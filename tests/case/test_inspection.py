"""What `inspect` says of a body, and the case that it writes."""

import json
import math
import re
import tomllib

import numpy as np
import pytest

import insulate
from insulate.mesh.geometry import named_faces

from tests.mesh.grids import body_of, voxels
from tests.support.cases import hollow_ball, hollow_cube, shared_input, two_slabs, write_stl
from tests.support.meshes import model
from tests.support.processes import cli

NAME = 'a "b" \\n\n[c] # \x1b\u00a0<i>é'


def part(measure, centre, *where):
    found = {"measure": pytest.approx(measure), "centre": pytest.approx(centre, abs=1e-9)}
    return found | ({"where": list(where)} if where else {})


def test_regions_and_surfaces_have_their_measures(tmp_path):
    found = insulate.inspect(two_slabs(tmp_path / "a.geo", 10))
    assert (found.volume, found.surface) == pytest.approx((2, 6))
    assert (found.pieces, found.cavities, found.unit) == (1, 0, None)
    assert found.extent == [[0, 0], [2, 1]]
    assert found.regions == {"Core": part(1, [0.5, 0.5]), "Jacket": part(1, [1.5, 0.5])}
    assert found.surfaces == {
        "Côté": part(1, [0, 0.5], "outer"),
        "End": part(1, [2, 0.5], "outer"),
        "Walls": part(4, [1, 0.5], "outer"),
        "Joint": part(1, [1, 0.5], "inside"),
    }
    assert re.search(r"^Joint +1 +\(1, 0.5\) +inside$", repr(found), re.MULTILINE)


def test_curved_geometry_has_its_true_measures(tmp_path):
    found = insulate.inspect(hollow_ball(tmp_path / "ball.geo"), size=0.2, axisymmetric=True)
    assert found.extrapolated and found.cavities == 1
    assert (found.volume, found.surface) == pytest.approx((28 * math.pi / 3, 20 * math.pi), 1e-5)
    assert found.surfaces["skin"]["where"] == ["outer", "cavity 1"]
    wall = found.surfaces["skin (cavity 1)"]
    assert wall["measure"] == pytest.approx(4 * math.pi, rel=1e-5)
    assert wall["centre"] == pytest.approx([0, 2 / math.pi], abs=1e-5)


def test_faces_between_creases_do_not_depend_on_the_mesh(tmp_path):
    body = hollow_cube(core=True)
    found = insulate.inspect(body)
    assert (found.pieces, found.cavities, len(found.surfaces)) == (2, 1, 18)
    assert found.surfaces["face 1"] == part(25, [0, 2.5, 2.5], "outer")
    assert found.surfaces["face 2"] == part(9, [1, 2.5, 2.5], "cavity 1")
    path = write_stl(tmp_path / "box.stl", body)
    assert insulate.inspect(path, size=0.8).surfaces == {
        name: part(face["measure"], face["centre"], *face["where"])
        for name, face in found.surfaces.items()
    }
    bare = insulate.evaluate(path, 1, size=2, bare="face 1")
    assert bare.bare_fraction == pytest.approx(25 / 210)


def test_the_smallest_of_very_many_faces_are_taken_together(monkeypatch):
    monkeypatch.setattr(named_faces, "_MOST_FACES", 3)
    stairs = insulate.inspect(body_of(voxels(np.tri(5))))
    assert sorted(face["measure"] for face in stairs.surfaces.values()) == pytest.approx([5, 5, 10])


@pytest.mark.parametrize(
    ("source", "options"),
    [("disk", {"size": 0.3}), ("rectangle:200,50", {"size": 20, "axisymmetric": "y"}), ("", {})],
)
@pytest.mark.slow
def test_the_first_case_runs_on_the_same_mesh(tmp_path, source, options):
    source = source or two_slabs(tmp_path / 'a "b" #.geo')
    found = insulate.inspect(source, out=tmp_path / "a" / "b", **options)
    result = insulate.run_case(tmp_path / "a" / "b" / "case.toml")
    assert result.body.num_cells == found.body.num_cells
    assert result.body.volume == pytest.approx(found.body.volume)
    assert not [note for note in result.notes if "Warning" in note]
    assert "Joint" not in (tmp_path / "a" / "b" / "case.toml").read_text()


def test_names_stay_text(tmp_path):
    names = {"regions": {NAME: (0, 1)}, "surfaces": {NAME: (1,)}}
    found = insulate.inspect(insulate.square(size=0.3).copy(name=NAME, **names), out=tmp_path)
    assert "\x1b" not in repr(found) and "<i>" not in found._repr_html_()
    assert "<i>é" not in (tmp_path / "inspect.html").read_text(encoding="utf-8")
    text = (tmp_path / "case.toml").read_text(encoding="utf-8")
    listed = re.search(r'^#   (".*")  outer', text, re.MULTILINE)[1]
    text = text.replace("bare = []", f"bare = [{listed}]").replace('\n# "', '\n"')
    assert list(tomllib.loads(text)["regions"]) == [NAME]
    (tmp_path / "case.toml").write_text(text, encoding="utf-8")
    assert insulate.run_case(tmp_path / "case.toml").problem.bare == (NAME,)


@pytest.mark.usefixtures("no_pictures")
def test_an_edited_case_is_replaced_only_when_asked(tmp_path):
    insulate.inspect("square", size=0.3, out=tmp_path)
    case = tmp_path / "case.toml"
    case.write_text(edited := case.read_text() + "# mine\n")
    with pytest.raises(insulate.InputError, match="--overwrite"):
        insulate.inspect("square", size=0.3, out=tmp_path)
    insulate.run_case(case, out=tmp_path)
    assert case.read_text() == edited
    insulate.inspect("square", size=0.3, out=tmp_path, overwrite=True)
    assert case.read_text() != edited and (tmp_path / "result.vtu").exists()


@pytest.mark.slow
def test_the_command_agrees_on_several_ranks(tmp_path):
    path = write_stl(tmp_path / "box.stl", hollow_cube(core=True), "skin")
    alone = insulate.inspect(path, size=1, out=tmp_path / "one")
    run = cli("inspect", path, "--size", 1, "--json", "--out", tmp_path / "two", ranks=2)
    assert run.returncode == 0, run.stderr
    found = json.loads(run.stdout)
    assert [found[key] for key in ("volume", "surface", "pieces", "cavities")] == pytest.approx(
        [99, 210, 2, 1]
    )
    assert found["surfaces"] == {
        name: part(face["measure"], face["centre"], *face["where"])
        for name, face in alone.surfaces.items()
    }
    assert found["surfaces"]["skin (cavity 1)"]["measure"] == pytest.approx(60)
    assert len({(tmp_path / name / "case.toml").read_text() for name in ("one", "two")}) == 1


@pytest.mark.slow
def test_a_hollow_vessel():
    found = insulate.inspect(shared_input("shell.step"))
    walls = [face["measure"] for face in found.surfaces.values() if face["where"] == ["cavity 1"]]
    assert (found.unit, found.pieces, found.cavities) == ("mm", 1, 1)
    assert (found.volume, found.surface, sum(walls)) == pytest.approx(
        (9975342, 3990294, 1963496), rel=1e-5
    )


def test_a_round_patch_on_a_flat_face_is_refined_onto_its_circle(tmp_path):
    script = tmp_path / "patch.geo"
    script.write_text(
        'SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 1, 1, 1};\n'
        "Disk(10) = {0.5, 0.5, 1, 0.3};\n"
        "BooleanFragments{Volume{1}; Delete;}{Surface{10}; Delete;}\n"
    )
    areas = [face["measure"] for face in insulate.inspect(script, size=0.2).surfaces.values()]
    assert min(areas) == pytest.approx(math.pi * 0.3**2, rel=1e-3)


def test_a_groove_that_one_facet_spans_has_its_true_area(tmp_path):
    ring, tube = 20, 0.05
    with model(tmp_path / "grooved.step") as occ:
        plate = occ.addBox(-30, -30, -20, 60, 60, 20)
        occ.cut([(3, plate)], [(3, occ.addTorus(0, 0, 0, ring, tube))])
    found = insulate.inspect(tmp_path / "grooved.step", size=6)
    groove, mouth = 2 * math.pi**2 * ring * tube, 4 * math.pi * ring * tube
    assert found.surface == pytest.approx(12_000 + groove - mouth, rel=2e-5)
    assert any(face["measure"] == pytest.approx(groove) for face in found.surfaces.values())
