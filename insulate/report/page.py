"""One HTML page that holds a result's numbers, its pictures and a view that turns."""

import base64
import hashlib
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from insulate import __version__
from insulate.model.solution import Solution, SweepTable
from insulate.report import summary
from insulate.report.figures import camera, style
from insulate.report.figures.model import Model, interactive_model
from insulate.report.figures.scene import Scene

_CAPTIONS = {
    "layer.png": "The layer",
    "shape.png": "The shape, before and after",
    "shape.gif": "The way to that shape",
    "family.png": "The family of shapes",
    "cooling.png": "Cooling",
    "sweep.png": "Performance against the amount of insulant",
}


def page(
    outcome: Solution | SweepTable, pictures: dict[str, bytes], scene: Scene | None = None
) -> bytes:
    """The report. It loads nothing, and its policy lets no script run but the viewer."""
    folder = files("insulate.report")
    script = folder.joinpath("viewer.js").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(folder.joinpath("report.html").read_text(encoding="utf-8"))
    text = template.render(
        name=outcome.body if isinstance(outcome, SweepTable) else outcome.body.traits.name,
        converged=outcome.converged,
        failure=getattr(outcome, "failure", None),
        rows=summary.rows(outcome),
        grid=summary.grid(outcome),
        notes=outcome.notes,
        pictures=[(_CAPTIONS[name], data_url(name[-3:], data)) for name, data in pictures.items()],
        view=scene and _view(interactive_model(scene)),
        script=script,
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
        version=__version__,
    )
    return text.encode(errors="replace")


def data_url(kind: str, image: bytes) -> str:
    return f"data:image/{kind};base64,{_base64(image)}"


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _view(model: Model) -> dict[str, Any]:
    """The colour bar and the legend, and under ``data`` what viewer.js reads."""
    centre, radius = model.ball()
    scale = model.scale
    arrays = {
        "points": ((model.points - centre) / radius).astype("<f4"),
        "levels": model.levels().astype("<f4"),
        "cells": model.cells.astype("<u4"),
        "parts": model.parts.astype("u1"),
    }
    return {
        "label": scale.label,
        "ticks": [style.short(value) for value in np.linspace(scale.low, scale.high, 3)],
        "gradient": ", ".join(scale.swatches(16)),
        "is_relief": model.is_relief,
        "legend": model.legend(),
        "data": {
            **{name: _base64(array.tobytes()) for name, array in arrays.items()},
            "ramp": scale.swatches(64),
            "colours": style.PART_COLOURS,
            "frame": camera.best_frame(model).tolist(),
        },
    }
