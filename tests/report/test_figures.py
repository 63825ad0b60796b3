"""Pictures are checked by their pixels, at places where the geometry says what must be there."""

import base64
import io
import logging
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.axis import Axis
from matplotlib.colors import to_rgb
from PIL import Image

import insulate
from insulate.io.results.folder import OURS
from insulate.mesh import simplex
from insulate.mesh.geometry.surface import Patch
from insulate.model.conditions.adiabatic import Adiabatic
from insulate.model.scales import Scales
from insulate.report import gallery, rendering
from insulate.report.figures import camera, charts, facets, layer, model, planar, solid, style
from insulate.report.figures.scene import Scene, gather

from tests.support.processes import python

LAYER_BAND, GAP, CUT = (
    style.PART_COLOURS[part] for part in (facets.LAYER_BAND, facets.GAP, facets.CUT)
)
SCALES = Scales(length=0.2, conductivity=50.0, capacity=4e6, insulant_conductivity=0.05)
NO_OPENGL = {
    "VTK_DEFAULT_OPENGL_WINDOW": "vtkEGLRenderWindow",
    "__EGL_VENDOR_LIBRARY_FILENAMES": "",
}


@pytest.fixture(scope="module")
def disk():
    return insulate.solve("disk", 0.4, size=0.12, starts=2)


@pytest.fixture(scope="module")
def ball():
    return insulate.solve("ball", 3.0, size=0.22, starts=2)


@pytest.fixture(scope="module")
def sweep():
    return insulate.sweep("disk", [0.5, 1.5, 2.5], size=0.25, starts=2)


def drawn(scene, factor):
    """A function that gives the colour at a point of the plane."""
    figure = style.new_figure(5, 5, dpi=150)
    axes = figure.add_subplot()
    planar.draw_layer(axes, scene, factor)
    image = style.pixels_of(figure)

    def colour(point):
        x, y = axes.transData.transform(point)
        return image[int(len(image) - y), int(x), :3] / 255

    return colour


def alike(colour, name):
    return np.allclose(colour, to_rgb(name), atol=0.03)


def crimson(image):
    red, green, _ = np.moveaxis(image[..., :3].astype(int), -1, 0)
    return (red > 90) & (red > 4 * green)


def ring(centre, radius, thickness, hole=False):
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)[:: -1 if hole else 1]
    points = np.array(centre) + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    cells = np.column_stack([np.arange(60), np.roll(np.arange(60), -1)])
    return Patch(points, cells, {"thickness": np.full(60, thickness), "gap": np.zeros(60)})


def joined(*patches):
    starts = np.cumsum([0, *(len(patch.points) for patch in patches)])
    return Patch(
        np.vstack([patch.points for patch in patches]),
        np.vstack([patch.cells + start for patch, start in zip(patches, starts, strict=False)]),
        {
            key: np.concatenate([patch.values[key] for patch in patches])
            for key in patches[0].values
        },
    )


def volume(points, cells):
    return np.sum(points[cells[:, 0]] * simplex.area_vectors(points, cells)) / 3


def test_the_film_is_as_thick_as_stated_and_the_gap_is_marked(disk):
    scene = gather(disk)
    thickness = scene.skin.values["thickness"]
    thickest = scene.skin.points[thickness.argmax()]
    colour = drawn(scene, 2)
    assert alike(colour(thickest * (1 + 1.8 * thickness.max())), LAYER_BAND)
    assert alike(colour(thickest * (1 + 2.15 * thickness.max())), "white")
    assert alike(colour(-thickest), GAP)
    assert alike(colour(-1.06 * thickest), "white")
    assert colour([0, 0]).sum() < colour(0.9 * thickest).sum() < colour(-0.95 * thickest).sum()
    assert "at 2 \N{MULTIPLICATION SIGN}" in planar.legend_entries([scene], 2)[0].get_label()


def test_holes_stay_open_and_every_piece_has_its_film():
    skin = joined(ring((0, 0), 2, 0.2), ring((0, 0), 1, 0.3, hole=True), ring((4, 0), 1, 0.4))
    colour = drawn(Scene(skin), 1)
    assert all(alike(colour([x, 0]), "white") for x in (0, 0.6, 2.4))
    assert all(alike(colour([x, 0]), LAYER_BAND) for x in (0.85, 2.1, 2.8, 5.3))
    assert alike(colour([1.5, 0]), colour([4, 0]))
    assert not alike(colour([1.5, 0]), "white")


def test_the_film_rounds_a_corner_and_stops_at_other_parts():
    square = insulate.evaluate("square", thickness=0.2, size=0.25, bare=["left"], insulated=["top"])
    colour = drawn(gather(square), 1)
    assert alike(colour([1.13, -0.13]), LAYER_BAND)
    assert alike(colour([1.17, -0.17]), "white")
    assert alike(colour([0, 0.5]), GAP)
    assert alike(colour([0.5, 1]), style.PART_COLOURS[facets.ADIABATIC])
    assert alike(colour([0.5, 1.04]), "white")


@pytest.mark.parametrize(
    ("kind", "name"), [("held", "held at a temperature"), ("wetted", "wetted by a fluid")]
)
def test_a_condition_has_its_own_colour_and_legend(kind, name, monkeypatch):
    monkeypatch.setattr(Adiabatic, "drawn_as", kind)
    square, cube = (
        gather(insulate.evaluate(body, thickness=0.2, size=0.5, insulated=["top"]))
        for body in ("square", "cube")
    )
    colour = style.PART_COLOURS[facets.PART_DRAWN_AS[kind]]
    assert style.PART_COLOURS.count(colour) == 1
    assert alike(drawn(square, 1)([0.5, 1]), colour)
    assert planar.legend_entries([square], 1)[-1].get_label() == name
    for scene in (square, cube):
        assert (name, colour) in model.interactive_model(scene).legend()


def peaked(x):
    """0.02 to 0.03, but about 1 at the corners of the unit square or cube."""
    return 0.02 + 0.01 * x[0] + np.all(np.abs(x - 0.5) > 0.499, axis=0)


def test_a_peak_at_a_corner_is_capped_and_marked():
    scene = gather(insulate.evaluate("square", thickness=peaked, size=0.04))
    factor = planar.layer_magnification([scene])
    colour = drawn(scene, factor)
    assert 0.025 * factor > 0.04
    assert alike(colour([0.5, -0.015 * factor]), LAYER_BAND)
    assert alike(colour([-0.02 * factor] * 2), style.PART_COLOURS[facets.PEAK_BAND])
    assert planar.bounds([scene], factor).min() > -0.2
    assert planar.legend_entries([scene], factor)[1].get_label().endswith("up to 1.03")
    assert "layer, thicker than drawn" in dict(model.relief(scene).legend())


def test_a_capped_bar_says_so(ball):
    scale = model.thickness_scale(gather(insulate.evaluate("cube", thickness=peaked, size=0.2)))
    assert (scale.low, scale.high) == pytest.approx((0.02, 0.045))
    assert scale.is_capped and scale.label == "thickness, capped at 0.045; peak 1.03"
    assert not model.thickness_scale(gather(ball)).is_capped


@pytest.mark.parametrize("scale", [1e-7, 1, 1e7])
@pytest.mark.parametrize("share", [1e-5, 0.1, 300])
def test_the_film_is_plain_to_see_at_any_scale(scale, share):
    factor = planar.layer_magnification([Scene(ring((5 * scale, 0), scale, share * scale))])
    assert 0.09 < factor * share < 0.28


@pytest.mark.parametrize("name", ["disk", "ball"])
def test_the_area_drawn_as_bare_is_the_bare_fraction(name, request):
    result = request.getfixturevalue(name)
    surface = gather(result).surface
    areas = facets.measures(surface)
    assert areas.sum() == pytest.approx(result.surface)
    bare = areas[surface.tags == facets.GAP].sum() / areas.sum()
    assert bare == pytest.approx(result.bare_fraction, abs=1e-12 if name == "disk" else 0.01)


@pytest.mark.parametrize("axis", [0, 1])
def test_a_profile_is_revolved_into_its_solid(axis):
    profile = insulate.solve("ball", 2.0, size=0.15, axisymmetric=True, starts=2)
    scene = gather(profile)
    if axis:
        scene = Scene(replace(scene.skin, points=scene.skin.points @ [[0, 1], [-1, 0]]), axis)
        scene.skin.points = -scene.skin.points
    body = model.coated(scene)
    assert volume(body.points, body.cells) == pytest.approx(profile.volume, rel=2e-3)
    areas = np.linalg.norm(simplex.area_vectors(body.points, body.cells), axis=1)
    bare = areas[body.parts == facets.GAP].sum() / areas.sum()
    assert bare == pytest.approx(profile.bare_fraction, abs=0.005)


def test_a_large_surface_is_simplified_and_keeps_its_shape():
    angles = np.linspace(0, np.pi, 400)
    points = np.column_stack([np.cos(angles), np.sin(angles).round(14)])
    cells = np.column_stack([np.arange(399), np.arange(1, 400)])
    sphere = Patch(points, cells, {"thickness": points[:, 0]}).revolved(0, 400)
    fewer = facets.simplified(sphere, 10_000)
    assert 5_000 < len(fewer.cells) < 20_000
    assert volume(fewer.points, fewer.cells) == pytest.approx(4 * np.pi / 3, rel=5e-3)
    assert fewer.values["thickness"] == pytest.approx(fewer.points[:, 0])


def test_a_large_planar_body_looks_like_a_small_one(disk, monkeypatch):
    contoured = drawn(gather(disk), 1)
    monkeypatch.setattr("insulate.report.figures.scene.MOST_TRIANGLES", disk.body.num_cells - 1)
    shaded = drawn(gather(disk), 1)
    for point in np.random.default_rng(0).uniform(-0.6, 0.6, (20, 2)):
        assert shaded(point) == pytest.approx(contoured(point), abs=0.15)


def test_the_camera_finds_the_gap_wherever_it_is(ball):
    body = model.coated(gather(ball))
    assert camera.cut_open(body, camera.View.of([body], camera.best_frame(body))) is None
    for seed in range(4):
        turn, _ = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))
        points = body.points @ (turn * np.linalg.det(turn))
        gap = points[body.cells[body.parts == facets.GAP]].mean(axis=(0, 1))
        frame = camera.best_frame(replace(body, points=1e-6 * points + 3))
        assert frame[2] @ gap > 0.6 * np.linalg.norm(gap)


@pytest.mark.parametrize("opengl", [True, False])
def test_a_solid_shows_its_gap_and_its_cavity(ball, opengl, monkeypatch, caplog):
    if not opengl:
        monkeypatch.setenv("DISPLAY", "")
        for name, value in NO_OPENGL.items():
            monkeypatch.setenv(name, value)
    monkeypatch.setattr(logging.getLogger("insulate"), "propagate", True)
    solid._warn_once.cache_clear()
    skin = gather(ball).skin
    values = {"thickness": np.zeros(len(skin.points)), "gap": np.ones(len(skin.points))}
    body = model.coated(Scene(joined(skin, Patch(skin.points / 2, skin.cells[:, ::-1], values))))
    front = camera.View.of([body], camera.best_frame(model.coated(Scene(skin))))
    views = [
        front,
        camera.View.of([body], camera.opposite(front.frame)),
        camera.cut_open(body, front),
    ]
    front, back, cut = (photo.image for photo in solid.render([body], views, 300))

    assert np.mean(front[..., 3] > 0) == pytest.approx(np.pi / 4 / 1.05**2, abs=0.02)
    assert crimson(front).mean() > 0.25 > 0.05 > crimson(back).mean()
    assert crimson(cut)[100:200, 110:190].all()
    assert alike(cut[150, 40, :3] / 255, CUT)
    assert ("libegl1" in caplog.text) == (not opengl)


def test_rendering_is_probed_without_fenicsx():
    code = (
        "import sys; from insulate.report.rendering import rendering_problem;"
        "print(rendering_problem(), 'dolfinx' in sys.modules)"
    )
    assert python("-c", code).stdout == "None False\n"


def test_pictures_use_physical_units(disk):
    result = replace(
        disk, scales=SCALES, cooling={"time": [0, 1], "layer": [1, 0.2], "uniform": [1, 0.1]}
    )
    scene = gather(result)
    assert np.linalg.norm(scene.skin.points, axis=1) == pytest.approx(200)
    assert scene.thickness_range[1] == pytest.approx(0.2 * disk.thickness.x.array.max())
    assert layer.layer_figure(result, scene).axes[0].get_xlabel() == "x (mm)"
    curves, lead = charts.cooling_figure(result).axes
    assert curves.lines[0].get_xydata() == pytest.approx(np.array([[0, 100], [3200 / 60, 20]]))
    assert lead.lines[1].get_ydata() == pytest.approx([0, 10])
    assert lead.get_xlabel() == "time (min)"


@pytest.mark.parametrize(("end", "unit", "shown"), [(9, "h", 8), (270, "days", 10)])
def test_every_tick_of_a_long_cooling_has_its_grid_line(disk, end, unit, shown):
    cooling = {"time": [0, end], "layer": [1, 0.2], "uniform": [1, 0.1]}
    figure = charts.cooling_figure(replace(disk, scales=SCALES, cooling=cooling))
    assert figure.axes[1].get_xlabel() == f"time ({unit})"
    assert figure.axes[1].get_xlim() == pytest.approx((0, shown))
    for axis in figure.findobj(Axis):
        assert all(tick.gridline.get_visible() for tick in axis.get_major_ticks())


def test_a_flat_sweep_labels_whole_values(sweep):
    rows = [
        row | dict.fromkeys(("eigenvalue", "uniform_eigenvalue"), 286 + 1e-3 * row["mass"])
        for row in sweep.rows
    ]
    figure = charts.sweep_figure(replace(sweep, rows=rows))
    figure.draw_without_rendering()
    for label in figure.axes[0].get_yticklabels():
        assert float(label.get_text()) == pytest.approx(label.get_position()[1], abs=1e-9)


def test_the_sweep_marks_the_critical_mass(sweep):
    best, uniform, critical = charts.sweep_figure(sweep).axes[0].lines
    assert best.get_xydata().tolist() == [[row["mass"], row["eigenvalue"]] for row in sweep.rows]
    assert uniform.get_ydata().tolist() == [row["uniform_eigenvalue"] for row in sweep.rows]
    assert critical.get_xdata()[0] == sweep.critical_mass

    best, _, critical = charts.sweep_figure(replace(sweep, scales=SCALES)).axes[0].lines
    assert best.get_xydata()[0] == pytest.approx([0.02, 3200 / 60 / sweep.rows[0]["eigenvalue"]])
    assert critical.get_xdata()[0] == pytest.approx(0.04 * sweep.critical_mass)


@pytest.mark.filterwarnings("error")
def test_odd_sweeps_and_names_are_drawn(sweep, tmp_path):
    heated = {"mean_temperature": 2.0, "uniform_mean_temperature": 1.0, "converged": False}
    name = "$\\frac$ 容器 \udcff\x00" + "long" * 50
    odd = replace(
        sweep, body=name, rows=[sweep.rows[0] | heated], critical_mass=None, goal="mean_temperature"
    )
    gallery.draw_table(odd, tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"sweep.png", "report.html"}
    axes = charts.sweep_figure(odd).axes[0]
    assert axes.get_ylabel() == "mean temperature"
    assert "not converged" in axes.get_legend_handles_labels()[1]


@pytest.mark.parametrize("name", ["disk", pytest.param("ball", marks=pytest.mark.slow)])
def test_a_shape_has_its_pictures_and_an_animation(name, request, tmp_path):
    result = request.getfixturevalue(name)
    skin = result.skin()
    stretch = np.eye(result.body.dim)[0]
    frames = [replace(skin, points=skin.points * (1 + step * stretch)) for step in (0, 0.2, 0.4)]
    members = [{"a": a, "b": 2 - a, "eigenvalue": (a - 1.2) ** 2} for a in (1.4, 1.0, 1.2)]
    shape = {"method": "egg", "initial_eigenvalue": 6.0, "gain": 0.1, "members": members}
    result = replace(result, frames=frames, shape=shape)
    gallery.draw_solution(result, tmp_path)

    written = {path.name for path in tmp_path.iterdir()}
    of_others = {f"{each}.png" for each in ("cooling", "cost", "dew", "faces", "regions", "sweep")}
    assert written == set(gallery.PICTURES) - of_others
    assert set(gallery.PICTURES) <= set(OURS)
    with Image.open(tmp_path / "shape.gif") as animation:
        assert animation.n_frames == 3
    curve, mark, _ = charts.family_figure(result).axes[0].lines
    assert curve.get_xdata().tolist() == [1.0, 1.2, 1.4]
    assert mark.get_label() == "best: a = 1.2, b = 0.8"


def test_plot_writes_the_format_that_is_named(disk, sweep, tmp_path):
    disk.plot(tmp_path / "new folder" / "é.PDF")
    sweep.plot(tmp_path / "sweep.svg")
    assert (tmp_path / "new folder" / "é.PDF").read_bytes().startswith(b"%PDF")
    assert b"<svg" in (tmp_path / "sweep.svg").read_bytes()
    with pytest.raises(insulate.InputError, match=r"format '\.pgn'.*\.png"):
        disk.plot(tmp_path / "disk.pgn")
    with pytest.raises(insulate.InputError, match=r"sweep\.svg"):
        sweep.plot(tmp_path / "sweep.svg" / "below a file.png")


def test_two_ranks_draw_what_one_draws_and_need_no_display(disk, tmp_path, no_pictures):
    disk.save(tmp_path / "saved")
    disk.plot(tmp_path / "one.png")
    code = (
        "import sys, insulate; result = insulate.load('saved'); result.plot('two.png');"
        "result.plot(); assert 'matplotlib.pyplot' not in sys.modules"
    )
    run = python("-c", code, ranks=2, cwd=tmp_path, env={"PYVISTA_OFF_SCREEN": "true"})
    assert run.returncode == 0, run.stderr
    assert run.stderr.count("no display") == 1
    one, two = (np.asarray(Image.open(tmp_path / f"{n}.png"), dtype=int) for n in ("one", "two"))
    assert np.mean(np.abs(one - two) > 16) < 1e-3


@pytest.mark.parametrize("trame", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_notebook_gets_one_output_with_a_picture(disk, trame, monkeypatch):
    ipython = pytest.importorskip("IPython")
    if trame:
        pytest.importorskip("trame_vtk")
    else:
        monkeypatch.setattr(rendering, "find_spec", lambda name: None)
    outputs = []
    monkeypatch.setattr(ipython, "get_ipython", lambda: type("Shell", (), {"kernel": None}))
    monkeypatch.setattr("IPython.display.display", lambda bundle, **_: outputs.append(bundle))
    disk.plot()
    (bundle,) = outputs
    assert crimson(np.asarray(Image.open(io.BytesIO(base64.b64decode(bundle["image/png"]))))).any()
    assert ("<iframe srcdoc=" in bundle.get("text/html", "")) == trame
