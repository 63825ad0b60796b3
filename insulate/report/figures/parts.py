"""A case's faces and regions with their labels, as plain arrays on rank 0."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from insulate.mesh.body import Body
from insulate.mesh.geometry.named_faces import surface_tags
from insulate.mesh.geometry.surface import Patch, gather_facets
from insulate.model.answer import Answer
from insulate.model.conditions import INSULANT
from insulate.model.problem import name_in
from insulate.report.figures.facets import gather_planar
from insulate.report.figures.section import Plane, gather_section
from insulate.report.readout import Readout

_MOST_FACES = 24  # more colours cannot be told apart
_MOST_TRIANGLES = 60_000


@dataclass
class Parts:
    faces: Patch
    """The body's surface. Its tags count through the ``face_labels``."""
    face_labels: list[str]
    regions: list[Patch]
    """The section through each material."""
    region_labels: list[str]


def gather_parts(solution: Answer) -> Parts | None:
    """The parts of a case's solution, in the unit that is shown. Collective."""
    if solution.scales is None or not (solution.by_face and solution.by_region):
        return None
    read, body = Readout(solution), solution.body
    length = read.units.convert(1e3 * solution.scales.length, "mm")
    numbers, labels = _numbered_faces(solution, read)
    tags, which = np.unique(surface_tags(body), return_inverse=True)
    own = np.array([numbers[tag] for tag in tags.tolist()], dtype=np.int32)[which]
    faces = gather_facets(body, body.surface_sides, own)
    both, plane = solution.coat.body if solution.coat else body, Plane.through(body)
    materials = dict(_materials(solution, both, read))
    sections = [_section(both, plane, cells) for cells in materials.values()]
    faces, *sections = (replace(x, points=x.points * length) for x in (faces, *sections))
    return Parts(faces, labels, sections, list(materials))


def _numbered_faces(solution: Answer, read: Readout) -> tuple[dict[int, int], list[str]]:
    """The number of each tag, and the labels. Of too many faces, the zones or the largest count."""
    assert solution.by_face is not None
    names, by_face = solution.problem.face_by_tag(), solution.by_face
    labels = {tag: _face_label(name, by_face.get(name, {}), read) for tag, name in names.items()}
    if len(by_face) > _MOST_FACES:
        for name, zone in (solution.design or {}).get("zones", {}).items():
            thickness = read.units.text(read.physical["zones"][name]["thickness_mm"], "mm")
            labels |= dict.fromkeys(zone["tags"], f"{name}: {thickness}")
    if len(set(labels.values())) > _MOST_FACES:
        order = sorted(
            by_face, key=lambda x: (by_face[x]["condition"] == "layer", -by_face[x]["area_m2"])
        )
        kept = order[: _MOST_FACES - 1]
        labels = {tag: labels[tag] if names[tag] in kept else "the smaller faces" for tag in names}
    place = {name: number for number, name in enumerate(by_face)}
    ordered = list(
        dict.fromkeys(labels[tag] for tag in sorted(names, key=lambda x: place.get(names[x], 0)))
    )
    return {tag: ordered.index(label) for tag, label in labels.items()}, ordered


def _face_label(name: str, face: dict[str, Any], read: Readout) -> str:
    if "thickness_mm" in face:
        return f"{name}: {read.thicknesses(face['thickness_mm'])}"
    return f"{name}: {face.get('condition', '')}"


def _materials(solution: Answer, both: Body, read: Readout) -> Iterator[tuple[str, np.ndarray]]:
    """The label of each material, and its cells."""
    assert solution.by_region is not None and solution.scales is not None
    regions, named = solution.body.traits.regions, {}
    for name in solution.by_region:
        if name.casefold() in map(str.casefold, regions):
            named[name] = np.isin(both.cell_tags, regions[name_in("region", regions, name)])
    own = solution.coat.body_cells if solution.coat else both.own_cells()
    rest = own & ~np.any([~own, *named.values()], axis=0)
    for name, region in solution.by_region.items():
        facts = [region.get("made_of"), "stirred" * ("stirred" in region)]
        if "conductivity_W_mK" in region:
            facts.append(read.units.given(region["conductivity_W_mK"], "W/(m K)", 4))
        facts.append("conductivity by temperature" * ("conductivity_by_temperature" in region))
        if "temperature_C" in region:
            facts.append(f"held at {read.units.given(region['temperature_C'], '°C')}")
        label = "the body" if name == "all" and name not in regions else name
        yield f"{label}: {', '.join(filter(None, facts))}", named.get(name, rest)
    if solution.coat is not None:
        inputs = {key.lower(): text for key, text in (solution.inputs or {}).items()}
        conductivity = read.units.given(solution.scales.insulant_conductivity, "W/(m K)", 4)
        if any(law.region == INSULANT for law in solution.problem.conductivity_laws):
            conductivity = "conductivity by temperature"
        facts = [inputs.get("insulant.made_of"), conductivity]
        yield f"insulant: {', '.join(filter(None, facts))}", solution.coat.cells
        if solution.values.get("enclosed_air"):
            yield "enclosed air", both.cell_tags < 0


def _section(both: Body, plane: Plane, cells: np.ndarray) -> Patch:
    if both.dim == 3:
        return gather_section(both, plane, np.zeros(len(both.points)), cells)
    section = gather_planar(both, _MOST_TRIANGLES, cells)
    return section if both.traits.axis is None else section.mirrored(both.traits.axis)
