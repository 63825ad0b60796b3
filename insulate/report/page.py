"""HTML pages that hold all they show: a result's report, and a body's faces."""

import base64
import hashlib
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from insulate import __version__
from insulate.mesh.geometry.surface import Patch
from insulate.mesh.geometry.survey import Survey
from insulate.model.answer import Answer
from insulate.model.solution import SweepTable
from insulate.report import answer, summary, survey, tables, verdicts
from insulate.report.figures import camera, faces, style
from insulate.report.figures.edges import CREASE_ANGLE
from insulate.report.figures.facets import CUT
from insulate.report.figures.frames import frame_at
from insulate.report.figures.model import Model, bounding_ball, interactive_model
from insulate.report.figures.scene import Scene
from insulate.report.readout import Readout

_CAPTIONS = {
    "layer.png": "The layer",
    "dew.png": "Where water would form",
    "cost.png": "Cost against thickness",
    "faces.png": "Which face is which",
    "regions.png": "The regions and their materials",
    "shape.png": "The shape, before and after",
    "shape.gif": "The way to that shape",
    "family.png": "The family of shapes",
    "sweep.png": "Performance against the amount of insulant",
}
_FILL = "#eceef1"  # of a planar body, between its coloured sides
_FACE_SHADING = 0.45  # the faces' colours stand for no values, so shadow may change them
_FIRST_VIEW = (-60, 22)  # the azimuth and the elevation, from which a box shows three faces


def page(
    outcome: Answer | SweepTable, pictures: dict[str, bytes], scene: Scene | None = None
) -> bytes:
    """The report."""
    read, told = Readout(outcome), summary.summarise(outcome)
    captions = _CAPTIONS | {"cooling.png": "Warming" if read.warming else "Cooling"}
    if scene is not None and scene.interior is not None:
        captions["layer.png"] += " and the temperature"
    if scene is not None and scene.coats:
        captions["layer.png"] = "The coat and the temperature"
    shown = {name: (captions[name], data_url(name[-3:], data)) for name, data in pictures.items()}
    keys = [shown.pop(name) for name in ("faces.png", "regions.png") if name in shown]
    return _rendered(
        "report.html",
        title_block=outcome.title_block or {},
        question=answer.question(outcome),
        limits=verdicts.limits(outcome, read) if isinstance(outcome, Answer) else [],
        errors=verdicts.errors(outcome, read) if isinstance(outcome, Answer) else [],
        assumptions=outcome.assumptions or [],
        keys=keys,
        is_resolved=read.layer == "coat",
        name=read.name,
        converged=outcome.converged,
        failure=getattr(outcome, "failure", None),
        **vars(told),
        regions=tables.regions(outcome, read),
        inputs=tables.inputs(outcome),
        pictures=list(shown.values()),
        view=scene and _view(interactive_model(scene)),
    )


def faces_page(
    found: Survey, face_by_tag: dict[int, str], surface: Patch, interior: Patch | None
) -> bytes:
    """The page on which a click names a face. A planar body or a profile has an ``interior``."""
    names = [name for name, each in found.surfaces.items() if survey.takes_conditions(each)]
    numbers = {name: number for number, name in enumerate(names)}
    shown = set(face_by_tag.values())
    colours = {name: faces.colour(n) if name in shown else "none" for name, n in numbers.items()}
    tags = [0, *sorted(face_by_tag)]  # each is a part of the picture
    parts = {tag: part for part, tag in enumerate(tags)}
    drawn = faces.triangles(surface, interior)
    regions, surfaces = survey.grids(found)
    facts = {
        name: f"{where}, {surfaces[0][1].replace('/', ' in ')}: {measure}"
        for name, measure, _, where in surfaces[1:]
    }
    groups = found.body.traits.surfaces
    data = {
        **_geometry(drawn.points, drawn.cells, np.searchsorted(tags, drawn.tags)),
        "colours": [
            _FILL,
            *(colours[face_by_tag[tag]] for tag in tags[1:]),
            style.PART_COLOURS[CUT],
        ],
        "frame": (frame_at(*_FIRST_VIEW) if interior is None else np.eye(3)).tolist(),
        "flat": interior is not None,
        "shading": _FACE_SHADING,
        "picked": style.CRIMSON,
        "faceOfPart": [None, *(numbers[face_by_tag[tag]] for tag in tags[1:])],
        "surfaces": [
            {
                "quoted": survey.quoted(name),
                "facts": facts[name],
                "parts": [parts[tag] for tag in groups[name] if tag in face_by_tag],
            }
            for name in names
        ],
    }
    return _rendered(
        "inspect.html",
        name=found.body.traits.name,
        converged=True,
        rows=survey.rows(found),
        notes=found.notes,
        regions=regions,
        surfaces=surfaces,
        choices={name: {"number": numbers[name], "colour": colours[name]} for name in names},
        view={"is_solid": interior is None, "is_flat": interior is not None, "data": data},
    )


def _rendered(template: str, **values: Any) -> bytes:
    """A page that loads nothing, and whose policy lets no script run but the viewer."""
    script = files("insulate.report").joinpath("viewer.js").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("insulate.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    text = environment.get_template(template).render(
        script=script,
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
        version=__version__,
        **values,
    )
    return text.encode(errors="replace")


def data_url(kind: str, image: bytes) -> str:
    return f"data:image/{kind};base64,{_base64(image)}"


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _packed(array: np.ndarray, dtype: str) -> str:
    return _base64(array.astype(dtype).tobytes())


def _geometry(points: np.ndarray, cells: np.ndarray, parts: np.ndarray) -> dict[str, Any]:
    """Triangles within the unit ball, as viewer.js reads them, and the ball that they came from."""
    centre, radius = bounding_ball(points)
    return {
        "points": _packed((points - centre) / radius, "<f4"),
        "cells": _packed(cells, "<u4"),
        "parts": _packed(parts, "<u4"),
        "centre": centre.tolist(),
        "radius": radius,
    }


def _view(model: Model) -> dict[str, Any]:
    """The colour bar and the legend, and under ``data`` what viewer.js reads."""
    scale, ticks = model.scale, model.scale.ticks()
    return {
        "label": scale.label,
        "ticks": list(ticks),
        "gradient": ", ".join(scale.swatches(16)),
        "title": model.title,
        "is_solid": model.can_be_cut,
        "is_flat": False,
        "legend": model.legend(),
        "data": {
            **_geometry(model.points, model.cells, model.parts),
            "levels": _packed(model.levels(), "<f4"),
            "ticks": scale.levels(np.array(list(ticks.values()))).tolist(),
            "ramp": scale.swatches(256),
            "shading": style.SHADING,
            "lines": {"ink": style.INK, "creaseAngle": CREASE_ANGLE},
            "colours": style.PART_COLOURS,
            "frame": camera.best_frame(model).tolist(),
        },
    }
