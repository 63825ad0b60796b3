"""The program that `rendering` starts: ``render_worker.py TASK OUTPUT.npz SCENE.npz...``.

A scene holds ``points`` within the unit ball and triangular ``cells``. Cells whose entry in
``parts`` is 0 show the points' ``values``, from 0 to 1, in the colours of ``ramp``; the others
have their part's entry in ``colours``, whose last is for a cut through the body. Each camera has
a row of ``frames`` (right, up, towards the viewer), of ``windows`` (left, right, bottom, top),
whose longer side has ``pixels``, and of ``cuts``: what is nearer than that is left out.
Camera n shows ``lines<n>``, which are pairs of points, in ``ink`` and ``line_width`` pixels wide.
Shadow darkens a colour by at most the share ``shading``.
A scene for a window holds a ``picture`` too, or only that.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyvista
from matplotlib.colors import ListedColormap

Arrays = dict[str, Any]

# In degrees. Shading is smooth across smaller angles between facets, which a coarse mesh of a
# curved surface has.
_FEATURE_ANGLE = 35
# The body lies in the unit ball. The camera is outside it, and the clipping planes leave a margin.
_CAMERA_DISTANCE, _CLIP_RADIUS = 4.5, 1.5
_LINE_LIFT = 0.002
_PANE_WIDTH, _PANE_HEIGHT = 760, 640  # pixels: two panes fit side by side on a laptop's screen


def _plotter(**options: Any) -> Any:
    plotter = pyvista.Plotter(lighting="none", notebook=False, border=False, **options)
    plotter.set_background("white")
    plotter.add_light(pyvista.Light(position=(-0.28, 0.36, 1), light_type="camera light"))
    return plotter


def _add_actors(plotter: Any, scene: Arrays) -> list[Any]:
    whole = pyvista.PolyData.from_regular_faces(scene["points"], scene["cells"])
    actors, is_cut = [], np.isfinite(scene["cuts"]).any()
    shading = float(scene["shading"])
    material = {"ambient": 1 - shading, "diffuse": shading, "specular": 0.0}
    for part in np.unique(scene["parts"]):
        used, cells = np.unique(scene["cells"][scene["parts"] == part], return_inverse=True)
        mesh = pyvista.PolyData.from_regular_faces(scene["points"][used], cells.reshape(-1, 3))
        paint: dict[str, Any] = {"color": str(scene["colours"][part])}
        if part == 0:
            mesh["values"] = scene["values"][used]
            ramp = ListedColormap(scene["ramp"].tolist())
            paint = {"scalars": "values", "cmap": ramp, "clim": [0, 1]}
        mesh = mesh.compute_normals(
            cell_normals=False,
            split_vertices=True,
            consistent_normals=False,
            feature_angle=_FEATURE_ANGLE,
        )
        actor = plotter.add_mesh(mesh, show_scalar_bar=False, render=False, **paint, **material)
        actor.mapper.SetResolveCoincidentTopologyToPolygonOffset()  # under the lines
        actor.prop.interpolation = "phong"
        actor.prop.culling = "back" if is_cut else "none"
        actors.append(actor)
    if is_cut:  # the far wall, seen from inside, fills the cut
        colour = str(scene["colours"][-1])
        actors.append(plotter.add_mesh(whole, color=colour, lighting=False, culling="front"))
    return actors


def _set_camera(plotter: Any, scene: Arrays, number: int = 0) -> None:
    """Place the camera of this number, and draw the lines that it sees."""
    frame, (left, right, bottom, top) = scene["frames"][number], scene["windows"][number]
    focus = (left + right) / 2 * frame[0] + (bottom + top) / 2 * frame[1]
    camera = plotter.camera
    camera.focal_point = focus
    camera.position, camera.up = focus + _CAMERA_DISTANCE * frame[2], frame[1]
    camera.parallel_scale = (top - bottom) / 2
    near = min(scene["cuts"][number], _CLIP_RADIUS)
    camera.clipping_range = (_CAMERA_DISTANCE - near, _CAMERA_DISTANCE + _CLIP_RADIUS)
    plotter.camera_set = True
    plotter.remove_actor("lines", render=False)
    if len(ends := scene[f"lines{number}"]):
        # Slightly nearer than the surface, which would hide half of their width.
        segments = scene["points"][ends.ravel()] + _LINE_LIFT * frame[2]
        lines = pyvista.line_segments_from_points(segments)
        paint = {"color": str(scene["ink"]), "line_width": float(scene["line_width"])}
        plotter.add_mesh(lines, name="lines", lighting=False, render=False, **paint)


def render_images(scenes: list[Arrays]) -> Arrays:
    plotter = _plotter(off_screen=True)
    plotter.disable_anti_aliasing()  # slow in software; the images are scaled down instead
    plotter.enable_parallel_projection()
    images = []
    for scene in scenes:
        actors = _add_actors(plotter, scene)
        for number, window in enumerate(scene["windows"]):
            sides = window[1::2] - window[::2]
            plotter.window_size = (
                np.ceil(scene["pixels"] * sides / sides.max()).astype(int).tolist()
            )
            _set_camera(plotter, scene, number)
            plotter.render()
            images.append(np.array(plotter.screenshot(transparent_background=True)))
        for actor in actors:
            plotter.remove_actor(actor, render=False)
    if not any(np.ptp(image) for image in images):
        sys.exit("the image is blank")
    return {str(number): image for number, image in enumerate(images)}


def page(scenes: list[Arrays]) -> Arrays:
    plotter = _plotter(off_screen=True)
    _add_actors(plotter, scenes[0])
    _set_camera(plotter, scenes[0])
    html = getattr(plotter, "trame", plotter).export_html(None).getvalue()
    return {"page": np.frombuffer(html.encode(), np.uint8)}


def window(scenes: list[Arrays]) -> Arrays:
    scene = scenes[0]
    panes = 1 + ("points" in scene)
    height, width = scene["picture"].shape[:2]
    plotter = _plotter(
        shape=(1, panes), title="insulate", window_size=[_PANE_WIDTH * panes, _PANE_HEIGHT]
    )
    # Without a display VTK turns to these, which would wait for ever for input.
    if plotter.render_window.GetClassName() in ("vtkEGLRenderWindow", "vtkOSOpenGLRenderWindow"):
        sys.exit("the display cannot be opened")
    aspect, pane_aspect = width / height, _PANE_WIDTH / _PANE_HEIGHT
    scale = min(1.0, aspect / pane_aspect), min(1.0, pane_aspect / aspect)
    chart = pyvista.Texture(scene["picture"]).to_image()
    plotter.add_logo_widget(chart, position=[(1 - s) / 2 for s in scale], size=scale)
    if panes > 1:
        plotter.subplot(0, 1)
        _add_actors(plotter, scene)
        _set_camera(plotter, scene)
    plotter.show()
    return {}


if __name__ == "__main__":
    task, output, *files = sys.argv[1:]
    work = {"images": render_images, "page": page, "window": window}[task]
    found = work([dict(np.load(file)) for file in files])
    np.savez("partial.npz", **found)
    Path("partial.npz").replace(output)
