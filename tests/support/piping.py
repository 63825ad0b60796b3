"""Seeded piping parts as STEP files: bends, tees, reducers and flanges, turned and scaled."""

import math
from contextlib import suppress

import gmsh
import numpy as np

from tests.support.fitted import gmsh_session

KINDS = ("bend", "tee", "reducer", "flange")


def piping_part(seed, path):
    """Write the part. Returns its volume and surface, and a coat's thickness that suits it, in mm.

    It is drawn with an outer radius of 1. Fillets that OpenCASCADE cannot make are left out.
    """
    random, occ = np.random.default_rng(seed), gmsh.model.occ
    wall, radius = random.uniform(0.07, 0.25), math.exp(random.uniform(2.3, 5.3))
    with gmsh_session():
        outer, inner, ends = globals()[f"_{KINDS[seed % 4]}"](random, wall)
        flanges = [_flange_at(random, *end) for end in ends[: random.integers(1, len(ends) + 1)]]
        body = occ.fuse(outer[:1], outer[1:] + [disk for disk, _ in flanges])[0]
        body = _filleted(body, random.uniform(0.015, 0.06), random)
        body = occ.cut(body, inner + [hole for _, holes in flanges for hole in holes])[0]
        volume = sum(occ.getMass(*solid) for solid in body) * radius**3
        surface = sum(occ.getMass(*face) for face in occ.getEntities(2)) * radius**2
        occ.rotate(body, 0, 0, 0, *random.normal(size=3), random.uniform(0, math.pi))
        occ.translate(body, *random.normal(0, 3, 3))
        occ.synchronize()
        gmsh.write(str(drawn := path.with_suffix(".brep")))
        gmsh.clear()
        gmsh.option.setNumber("Geometry.OCCScaling", radius)  # `dilate` would make splines
        occ.importShapes(str(drawn))
        gmsh.option.setNumber("Geometry.OCCScaling", 1)
        if seed % 10 == 9:  # as some CAD programs export all faces
            occ.convertToNURBS(occ.getEntities(3))
        occ.synchronize()
        gmsh.write(str(path))
    return volume, surface, radius * random.uniform(0.3, 1.2)


def _rod(start, along, radius):
    return 3, gmsh.model.occ.addCylinder(*start, *along, radius)


def _bend(random, wall):
    """Each kind gives its solids, those of its bore, and each end's place, normal and radius."""
    bend, angle, leg = random.uniform(2.6, 4), random.choice([45, 60, 90]), random.uniform(0.8, 2)
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    legs = np.array([[[bend, 0, 0], [0, -1, 0]], [[bend * cos, bend * sin, 0], [-sin, cos, 0]]])

    def solids(radius):
        arc = 3, gmsh.model.occ.addTorus(0, 0, 0, bend, radius, angle=math.radians(angle))
        return [arc, *(_rod(start, leg * normal, radius) for start, normal in legs)]

    return solids(1), solids(1 - wall), [(start + leg * n, n, 1) for start, n in legs]


def _tee(random, wall):
    half, branch, angle = (
        random.uniform(2.8, 3.6),
        random.uniform(0.45, 0.9),
        random.uniform(1.1, 1.57),
    )
    run, up = np.eye(3)[0], np.array([math.cos(angle), math.sin(angle), 0])

    def solids(less):
        return [_rod(-half * run, 2 * half * run, 1 - less), _rod(0 * up, half * up, branch - less)]

    ends = [(half * up, up, branch), (-half * run, -run, 1), (half * run, run, 1)]
    return solids(0), solids(wall), ends


def _reducer(random, wall):
    small, length, leg = random.uniform(0.45, 0.8), random.uniform(1, 2.5), random.uniform(0.8, 1.5)
    z = np.eye(3)[2]

    def solids(less):
        cone = 3, gmsh.model.occ.addCone(0, 0, 0, *length * z, 1 - less, small - less)
        return [cone, _rod(0 * z, -leg * z, 1 - less), _rod(length * z, leg * z, small - less)]

    return solids(0), solids(wall), [(-leg * z, -z, 1), ((length + leg) * z, z, small)]


def _flange(random, wall):
    """A flange with a tapered neck."""
    neck, stub, z = random.uniform(0.7, 1.2), random.uniform(0.2, 1), np.eye(3)[2]
    hub = 3, gmsh.model.occ.addCone(0, 0, 0, *neck * z, 1.2, 1)
    bore = _rod(0 * z, (neck + stub) * z, 1 - wall)
    return [hub, _rod(neck * z, stub * z, 1)], [bore], [(0 * z, -z, 1)]


def _flange_at(random, place, normal, radius):
    """The disk at a pipe's end, and its bolt holes."""
    width, depth, bolts = (
        random.uniform(0.65, 0.9),
        random.uniform(0.2, 0.4),
        random.choice([4, 6, 8]),
    )
    across = np.linalg.svd(normal[None])[2][1:]
    angles = random.uniform(0, 1) + np.arange(bolts) * 2 * math.pi / bolts
    centres = (
        place + (radius + 0.6 * width) * np.column_stack([np.cos(angles), np.sin(angles)]) @ across
    )
    hole = width * random.uniform(0.12, 0.22)
    holes = [_rod(centre, -depth * normal, hole) for centre in centres]
    return _rod(place, -depth * normal, radius + width), holes


def _filleted(body, radius, random):
    """Round about half of the sharp edges."""
    gmsh.model.occ.synchronize()
    sharp = [
        tag for _, tag in gmsh.model.getEntities(1) if _is_sharp(tag) and random.random() < 0.6
    ]
    with suppress(Exception):  # gmsh raises the bare class
        return gmsh.model.occ.fillet([tag for _, tag in body], sharp, [radius])
    return body


def _is_sharp(curve):
    model, faces = gmsh.model, set(gmsh.model.getAdjacencies(1, curve)[0])
    middle = [np.mean(model.getParametrizationBounds(1, curve))]
    normals = [model.getNormal(f, model.reparametrizeOnSurface(1, curve, middle, f)) for f in faces]
    return len(faces) == 2 and abs(np.dot(*normals)) < 0.995
