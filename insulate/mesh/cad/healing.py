"""Repairs of CAD models. Each says what it did."""

from dataclasses import dataclass

import numpy as np

from insulate.errors import InputError
from insulate.mesh.cad.gmsh_model import Entity, Labels
from insulate.mesh.cad.gmsh_session import Gmsh
from insulate.mesh.cad.imprinting import coincident_faces, is_non_manifold, solids_within
from insulate.mesh.cad.models import Loaded, MeshingFailed
from insulate.mesh.conversion.arrays import components, extent
from insulate.mesh.conversion.plane import Plane

# Gaps, as fractions of the model's extent, from rounding to a careless export. The least that
# closes the faces is taken, since sewing also merges any feature that is smaller.
_SEWING = (1e-6, 1e-4, 1e-3)
_CHANGE = 0.05  # a repair that changes a greater share of the volume has made another body


@dataclass(frozen=True)
class Remedy:
    sew: bool = True
    """Whether to sew, which harms faces with a pole. If not, the faces are meshed as a surface."""
    refill: bool = False
    """Replace faces that lie on the wrong side of their outline."""
    imprint: float = 0.0
    """Rebuild the solids from faces that touch, to within this fraction of the extent."""
    drop_pairs: bool = False
    """Leave out loose faces that coincide. OpenCASCADE often cannot imprint curved ones."""
    tolerance: float = 0.0
    """Remove features, and close gaps between solids, up to this fraction of the extent."""
    fuse: bool = True
    """Whether solids that touch or overlap are to share their faces."""

    @property
    def joins_solids(self) -> bool:
        return bool(self.imprint) or self.drop_pairs


def heal(gmsh: Gmsh, remedy: Remedy, labels: Labels) -> Loaded:
    """Apply the remedy, and sew the faces of a curved model that has no solid."""
    occ = gmsh.model.occ
    notes: list[str] = []
    is_sound = remedy == Remedy() and gmsh.model.getDimension() == 3 and not _loose_faces(gmsh)
    if is_sound or gmsh.model.getDimension() < 2:
        return Loaded(labels, notes)
    centres = {entity: occ.getCenterOfMass(*entity) for entity in labels if entity[0] > 1}
    scale = _extent(gmsh)
    loose, solids = _loose_faces(gmsh), occ.getEntities(3)
    shells = _is_shell(gmsh)
    if remedy.imprint:
        gmsh.set("Geometry.ToleranceBoolean", remedy.imprint * scale)
    if remedy.drop_pairs and not shells:
        raise InputError("there is nothing to sew")
    if loose and solids:
        occ.remove(loose, recursive=True)
        notes.append(f"{len(loose)} faces that belong to no solid were left out.")
    elif shells and remedy.imprint:
        solids_within(gmsh, loose)
        notes.append("The file has no solid. Its faces touch, and what they enclose was taken.")
    elif remedy.drop_pairs:
        notes.append(_drop_pairs(gmsh, scale))
    elif shells and remedy.sew and (gap := _sew(gmsh, scale)):
        notes.append(
            f"The file has no solid. Its faces were sewn, closing gaps of up to {gap:.1g}."
        )
    volume = _volume(gmsh)
    if not remedy.sew:
        if volume:
            raise InputError("there is nothing to sew")
        gmsh.set("Geometry.ToleranceBoolean", _SEWING[0] * scale)
        notes.append("The file has no solid. Its faces were meshed, and that surface was filled.")
    rebuilt: Labels = {}
    if remedy.imprint and solids:
        rebuilt = _rebuild(gmsh, solids, labels)
        centres = {entity: centre for entity, centre in centres.items() if entity[0] < 3}
        notes.append("A solid's faces touch each other, so the solids were rebuilt from them.")
    if remedy.refill:
        notes.append(_refill(gmsh, scale))
    if remedy.tolerance:
        tolerance = remedy.tolerance * scale
        occ.healShapes(tolerance=tolerance, sewFaces=False, makeSolids=False)
        gmsh.set("Geometry.ToleranceBoolean", tolerance)
        notes.append(f"OpenCASCADE removed edges, faces and gaps smaller than {tolerance:.1g}.")
    if abs(change := _volume(gmsh) - volume) > _CHANGE * volume:
        raise InputError("healing changes the body")
    if volume and (rebuilt or remedy.refill or remedy.tolerance):
        notes[-1] += f" That moved the volume by {change / volume:+.2%}."
    return Loaded(_relabelled(gmsh, labels, centres) | rebuilt if notes else labels, notes)


def needs_imprinting(gmsh: Gmsh) -> bool:
    """Whether the model is loose faces of which more than two meet. Sewing would join any two."""
    return _is_shell(gmsh) and is_non_manifold(gmsh, _SEWING[0] * _extent(gmsh))


def _is_shell(gmsh: Gmsh) -> bool:
    return gmsh.model.getDimension() == 2 and not _is_planar(gmsh)


def _extent(gmsh: Gmsh) -> float:
    return extent(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)))


def _volume(gmsh: Gmsh) -> float:
    gmsh.model.occ.synchronize()
    return sum(abs(gmsh.model.occ.getMass(*solid)) for solid in gmsh.model.getEntities(3))


def _loose_faces(gmsh: Gmsh) -> list[Entity]:
    gmsh.model.occ.synchronize()
    return [e for e in gmsh.model.getEntities(2) if not len(gmsh.model.getAdjacencies(*e)[0])]


def _parameter_grid(gmsh: Gmsh, face: Entity) -> np.ndarray:
    low, high = gmsh.model.getParametrizationBounds(*face)
    u, v = np.linspace(low, high, 6).T  # enough to leave a plane, even round a full turn
    return np.dstack(np.meshgrid(u, v))


def _is_planar(gmsh: Gmsh) -> bool:
    faces = gmsh.model.getEntities(2)
    samples = [gmsh.model.getValue(*face, _parameter_grid(gmsh, face).ravel()) for face in faces]
    return Plane.through(np.reshape(samples, (-1, 3))) is not None


def _sew(gmsh: Gmsh, scale: float) -> float | None:
    """Make solids of the loose faces. Returns the gap that it took, or None if they stay open."""
    occ = gmsh.model.occ
    for gap in scale * np.array(_SEWING):
        # Given a list of faces, gmsh would treat each alone.
        occ.healShapes([], gap, False, False, False, sewFaces=True, makeSolids=False)
        faces = _loose_faces(gmsh)
        rim = gmsh.model.getBoundary(faces, combined=True, oriented=False)
        if all(occ.getMass(*curve) <= gap for curve in rim):
            break
    else:
        return None
    links = [
        (n, len(faces) + curve)
        for n, face in enumerate(faces)
        for curve in gmsh.model.getAdjacencies(*face)[1]
    ]
    shell = components(np.array(links), np.max(links) + 1)[: len(faces)]
    tags = np.array(faces)[:, 1]
    solids = [(3, occ.addVolume([occ.addSurfaceLoop(tags[shell == n])])) for n in np.unique(shell)]
    _remove_cavities(gmsh, solids)
    # A solid may have mended a face with a pole, and then the sewn one is left over.
    occ.remove(_loose_faces(gmsh), recursive=True)
    if not _volume(gmsh):
        raise MeshingFailed("its sewn faces enclose no volume")
    return float(gap)


def _drop_pairs(gmsh: Gmsh, scale: float) -> str:
    """Make solids of the loose faces, without those that two solids have in common."""
    if not (pairs := coincident_faces(gmsh, _SEWING[1] * scale)):
        raise InputError("no faces coincide")
    probes = [point for face in pairs if (point := _point_on(gmsh, face)) is not None]
    gmsh.model.occ.remove(pairs, recursive=True)
    if not (faces := _loose_faces(gmsh)):
        raise InputError("all faces coincide")
    if is_non_manifold(gmsh, _SEWING[0] * scale):
        gmsh.set("Geometry.ToleranceBoolean", _SEWING[0] * scale)
        solids_within(gmsh, faces)
    elif _sew(gmsh, scale) is None:
        raise InputError("the other faces do not close")
    solids = gmsh.model.getEntities(3)
    if not all(any(gmsh.model.isInside(*solid, point) for solid in solids) for point in probes):
        raise InputError("the faces that coincide are a solid that the file holds twice")
    return f"The file has no solid. {len(pairs)} of its faces lie on each other, and were left out."


def _point_on(gmsh: Gmsh, face: Entity) -> np.ndarray | None:
    """A point within the face's outline, if a grid on its surface has one."""
    grid = _parameter_grid(gmsh, face)[1:-1, 1:-1].reshape(-1, 2)
    inside = (uv for uv in grid if gmsh.model.isInside(*face, uv, parametric=True))
    return next((gmsh.model.getValue(*face, uv) for uv in inside), None)


def _rebuild(gmsh: Gmsh, solids: list[Entity], labels: Labels) -> Labels:
    """Make each solid again from copies of its faces. Returns the labels of the new ones."""
    faces = [gmsh.model.occ.copy(gmsh.model.getBoundary([s], oriented=False)) for s in solids]
    gmsh.model.occ.remove(solids, recursive=True)
    rebuilt = [solids_within(gmsh, own) for own in faces]
    return {
        part: labels[solid]
        for solid, parts in zip(solids, rebuilt, strict=True)
        for part in parts
        if solid in labels
    }


def _remove_cavities(gmsh: Gmsh, solids: list[Entity]) -> None:
    """Make cavities of the solids that lie inside an odd number of others."""
    if len(solids) < 2:
        return
    pieces = [set(each) for each in gmsh.model.occ.fragment(solids, [])[1]]
    cavities = [
        piece
        for own in pieces
        if sum(own < other for other in pieces) % 2
        for piece in own.difference(*(other for other in pieces if other < own))
    ]
    gmsh.model.occ.remove(cavities)


def _refill(gmsh: Gmsh, scale: float) -> str:
    """Mend the faces that are a whole torus less the patch that was meant.

    A translator makes them when it takes an outline the wrong way round.
    """
    occ, outlines = gmsh.model.occ, {}
    for _, face in gmsh.model.getEntities(2):
        loops = occ.getCurveLoops(face)[1]
        real = [loop for loop in loops if 2 * len(set(np.abs(loop))) > len(loop)]  # not all seams
        if len(loops) == 2 and len(real) == 1:
            outlines[face] = real[0]
    if not outlines:
        raise InputError("no face is inside out")
    for outline in outlines.values():
        occ.addSurfaceFilling(occ.addCurveLoop(outline))
    solids = {(3, int(tag)) for face in outlines for tag in gmsh.model.getAdjacencies(2, face)[0]}
    occ.remove(sorted(solids))
    occ.remove([(2, face) for face in outlines], recursive=True)
    if _sew(gmsh, scale) is None:
        raise InputError("the mended faces do not close the solid")
    return (
        f"Faces {', '.join(map(str, outlines))} of the file lay on the wrong side of their "
        "outlines. They were replaced by smooth patches, and all faces were numbered again."
    )


def _relabelled(gmsh: Gmsh, labels: Labels, centres: dict[Entity, tuple[float, ...]]) -> Labels:
    """Give each label to the entity that is now nearest to its centre, as healing changes tags."""
    result: Labels = {}
    for dim in {dim for dim, _ in centres}:
        entities = gmsh.model.getEntities(dim)
        now = np.array([gmsh.model.occ.getCenterOfMass(*entity) for entity in entities])
        for entity, centre in centres.items():
            if entity[0] == dim and entities:
                nearest = entities[np.linalg.norm(now - centre, axis=1).argmin()]
                result.setdefault(nearest, []).extend(labels[entity])
    return result
