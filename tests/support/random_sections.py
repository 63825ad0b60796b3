"""Seeded planar bodies with slots, mouths, holes, several pieces and mixed conditions."""

import math
import random
from itertools import combinations

import numpy as np
import shapely

from tests.support.sections import (
    HAIR,
    Face,
    Piece,
    Section,
    Side,
    circle,
    corners,
    draw,
    polygon,
    right_of,
    trace,
    turned,
    with_ends,
)

CLEARANCE = 2.0  # the thinnest wall and the narrowest gap, in a body that is about 100 across
DOUBT = 0.03  # no mouth closes within this share of the thickness


def random_section(seed, stepped=False):
    """The body of a seed. Its coat is uniform, or if ``stepped`` has two thicknesses."""
    rng = random.Random(seed)
    thickness = 1.5 * 30 ** rng.betavariate(1.6, 1.2)
    while True:
        section = with_conditions(rng, outlines(rng, thickness), thickness, stepped)
        if len(set(section.thicknesses.values())) == 1 + stepped and is_well_posed(section):
            return section


def moved(loop, shift=(0, 0), angle=0.0, scale=1.0):
    starts = [scale * turned(np.array(side.start), [angle])[0] + shift for side in loop]
    return [side._replace(start=tuple(p.tolist())) for side, p in zip(loop, starts, strict=True)]


def is_sound(pieces):
    """Whether no wall, gap or side is too small, and no corner is sharper than 25°."""
    section = Section({str(i): Piece(loops) for i, loops in enumerate(pieces)}, {})
    sides = [each for loop in section.loops for each in with_ends(loop)]
    lines = [shapely.LineString(trace(*each)[0]) for each in sides]
    return (
        section.body.is_valid
        and section.body.geoms[0].exterior.is_ccw
        and min(line.length for line in lines) > CLEARANCE
        and all(abs(angle) < math.radians(155) for *_, angle in corners(section))
        and not any(0 < a.distance(b) < CLEARANCE for a, b in combinations(lines, 2))
    )


def blank(rng, thickness):
    """The loops of a plain body."""
    w, h, wall = rng.uniform(70, 140), rng.uniform(45, 110), rng.uniform(3, 10)
    mouth = min(max(thickness * rng.uniform(0.5, 2.8), 3), 0.6 * h)
    kind = rng.choice(["bar", "bar", "angle", "oblique", "oblique", "channel", "slit", "round"])
    if kind == "slit":
        outer, inner = (
            (math.sqrt(r**2 - mouth**2 / 4), 2 * math.pi - 2 * math.asin(mouth / 2 / r))
            for r in (h / 2 + wall, h / 2)
        )
        points = [(outer[0], 1, outer[1]), (outer[0], -1, 0), (inner[0], -1, -inner[1])]
        return [[Side((x, y * mouth / 2), "", turn) for x, y, turn in [*points, (inner[0], 1, 0)]]]
    if kind == "round":
        bore = circle(rng.uniform(-3, 3), 0, h / 2 - wall - 3, "", hole=True)
        flattened = [Side((h / 2, 0), "", 4.0), Side((0, -h / 2), "")]
        return rng.choice([[circle(0, 0, h / 2, ""), bore], [flattened]])
    if kind == "oblique":
        n = rng.randint(3, 7)
        angles = [2 * math.pi * (i + rng.uniform(-0.25, 0.25)) / n for i in range(n)]
        points = [rng.uniform(40, 80) * np.array([math.cos(a), math.sin(a)]) for a in angles]
    elif kind == "angle":
        x, y = w * rng.uniform(0.1, 0.6), h * rng.uniform(0.1, 0.6)
        points = [(0, 0), (w, 0), (w, y), (x, y), (x, h), (0, h)]
    elif kind == "channel":
        low = wall + (h - mouth) * rng.uniform(0.2, 0.8)
        high, right, top = low + mouth, w - wall, h + wall
        points = [(0, 0), (w, 0), (w, low), (right, low), (right, wall), (wall, wall), (wall, top)]
        points += [(right, top), (right, high), (w, high), (w, top + wall), (0, top + wall)]
    else:
        points = [(0, 0), (w, 0), (w, h), (0, h)]
    return [moved(polygon(points, ""))]


def feature(rng, thickness):
    """The corners of a cut or a fin: along a side, into the body, and the turn that follows."""
    a = min(max(thickness * rng.uniform(0.25, 1.5), 1.5), rng.uniform(8, 16))
    depth, neck = rng.uniform(12, 45), rng.uniform(3, 10)
    wide, lean, stem = a + rng.uniform(6, 25), rng.uniform(-0.8, 0.8) * depth, rng.uniform(1.5, 5)
    bowl = 2 * math.asin(a / wide) - 2 * math.pi

    def mirrored(*half):
        return [(-x, y) for x, y in half] + list(half[::-1])

    shapes = {
        "slot": mirrored((a, 0), (a, depth)),
        "leaning slot": [(-a, 0), (lean - a, depth), (lean + a, depth), (a, 0)],
        "round slot": [(-a, 0), (-a, depth, -math.pi), (a, depth), (a, 0)],
        "notch": [(-wide, 0), (lean / 2, depth), (wide, 0)],
        "scoop": [(-wide, 0, -rng.uniform(1, 4)), (wide, 0)],
        "dovetail": mirrored((a, 0), (wide, depth)),
        "chamber": mirrored((a, 0), (a, neck), (wide, neck), (wide, neck + depth)),
        "keyhole": [(-a, 0), (-a, neck, bowl), (a, neck), (a, 0)],
        "fin": mirrored((stem, 0), (stem, -depth)),
        "leaning fin": [(-stem, 0), (lean - stem, -depth), (lean + stem, -depth), (stem, 0)],
        "shoe": mirrored((stem, 0), (stem, -depth), (wide, -depth), (wide, -depth - neck)),
        "bead": [(-a, 0, rng.uniform(2, 4.5)), (a, 0)],
        "joint": [(0, 0)],  # where a flat face may change its condition
    }
    return rng.choice([*shapes.values(), shapes["chamber"], shapes["keyhole"]])


def altered(rng, loop, thickness):
    """The loop with a straight side cut, bent, or rounded into the next."""
    sides = with_ends(loop)
    lengths = [math.dist(side.start, end) * (not side.turn) + 1e-9 for side, end in sides]
    i = rng.choices(range(len(loop)), lengths)[0]
    (side, end), (after, beyond) = sides[i], sides[(i + 1) % len(loop)]
    along = np.subtract(end, side.start) / math.dist(side.start, end)
    rest, choice = [*loop[i + 1 :], *loop[:i]], rng.random()
    if side.turn:
        return loop
    if choice < 0.12:
        return [side._replace(turn=rng.choice([-1, 1]) * rng.uniform(0.4, 1.8)), *rest]
    if choice < 0.27 and not after.turn:
        onward = np.subtract(beyond, end) / math.dist(beyond, end)
        turn = math.atan2(-right_of(along) @ onward, along @ onward)
        cut = rng.uniform(0.1, 0.45) * min(lengths[i], math.dist(beyond, end))
        new = [Side(end - cut * along, "", turn * (abs(turn) > 0.1)), Side(end + cut * onward, "")]
        return moved([side, *new, *rest[1:]])
    foot = side.start + along * lengths[i] * rng.uniform(0.2, 0.8)
    new = [
        Side(foot + x * along - y * right_of(along), "", *turn)
        for x, y, *turn in feature(rng, thickness)
    ]
    return moved([side, *new, *rest])


def hole(rng, within):
    """A round, oblong or waisted hole somewhere in a polygon's box."""
    w, h = rng.uniform(5, 30), rng.uniform(4, 20)
    waisted = polygon([(-w, -h), (-w, h), (0, h / 4), (w, h), (w, -h), (0, -h / 4)], "")
    oblong = polygon([(-w, -h), (-w, h), (w, h), (w, -h)], "")
    loop = rng.choice([circle(0, 0, h, "", hole=True), oblong, waisted])
    left, low, right, high = within.bounds
    return moved(loop, (rng.uniform(left, right), rng.uniform(low, high)), rng.uniform(0, 3))


def neighbour(rng, others, thickness):
    """A small piece, at a gap from the others that their coats may or may not bridge."""
    w, h = rng.uniform(8, 50), rng.uniform(2, 20)
    plate = polygon([(-w, -h), (w, -h), (w, h), (-w, h)], "")
    loop = rng.choice([plate, plate, circle(0, 0, h + 3, ""), blank(rng, thickness)[0]])
    loop = moved(loop, angle=rng.choice([0, math.pi / 2, rng.uniform(0, 6)]))
    gap, shape = max(thickness * rng.uniform(0.3, 2.6), 3), Piece([loop]).polygon
    step = turned(np.array([1.0, 0.0]), [rng.uniform(0, 2 * math.pi)])[0]
    shift = shapely.get_coordinates(others.centroid)[0]
    while shapely.transform(shape, shift.__add__).distance(others) < gap:
        shift = shift + step
    return [moved(loop, shift)]


def outlines(rng, thickness):
    """The loops of each piece, with no faces named yet."""
    while not is_sound(pieces := [blank(rng, thickness)]):
        pass

    def attempt(change):
        for _ in range(12):
            if is_sound(changed := change()):
                pieces[:] = changed
                return

    def body():
        return shapely.MultiPolygon([Piece(loops).polygon for loops in pieces])

    for _ in range(rng.choice([0, 0, 0, 1, 1, 2])):
        attempt(lambda: [[*pieces[0], hole(rng, body())]])
    for _ in range(rng.randint(1, 5)):
        attempt(lambda: [[altered(rng, pieces[0][0], thickness), *pieces[0][1:]]])
    for _ in range(rng.choice([0, 0, 0, 1, 1, 2])):
        attempt(lambda: [*pieces, neighbour(rng, body(), thickness)])
    return pieces


def mirror_sides(rng, pieces):
    """The straight sides on one line that has all of the body behind it, if there is one."""
    sides = [each for loops in pieces for each in with_ends(loops[0])]
    points = np.concatenate([trace(*each)[0] for each in sides])
    straight = [(side, end) for side, end in sides if not side.turn]
    for side, end in rng.sample(straight, len(straight)):
        normal = trace(side, end)[1][0]
        if ((points - end) @ normal).max() < HAIR / 10:
            return [
                s for s, e in straight if abs(np.subtract([s.start, e], end) @ normal).max() < 1e-6
            ]
    return []


def with_conditions(rng, pieces, thickness, stepped):
    """A section that is turned, moved and scaled. Its sources are all warm or all cold."""
    scale = rng.choice([0.4, 1, 1, 1, 3])
    place = (rng.uniform(-200, 200), rng.uniform(-200, 200)), rng.choice([0, rng.uniform(0, 6)])
    mirror = mirror_sides(rng, pieces) if rng.random() < 0.25 else []
    sign, mixed = rng.choice([1, 1, 1, -0.3]), rng.random() < 0.75
    named, faces = {}, {}
    for name, loops in zip("abc", pieces, strict=False):
        temperature, fluid = (round(20 + sign * rng.uniform(50, 160)) for _ in range(2))
        conducts = mixed and rng.random() < 0.6
        choices = {
            "covered": Face("covered", round(scale * thickness, 3)),
            "thinner": Face("covered", round(scale * thickness * rng.uniform(0.3, 0.7), 3)),
            "adiabatic": Face("adiabatic"),
            "bare": Face("bare"),
            "held": Face("held", temperature=temperature),
            "wetted": Face("wetted", temperature=fluid, film=rng.choice([8, 60, 1000])),
        }
        runs = ["bare"] * rng.choice([0, 1, 1, 2]) * mixed
        if conducts and (name == "a" or rng.random() < 0.6):
            runs += rng.choice([["held"], ["wetted"], ["held", "wetted"]])
        kinds = [["covered"] * len(loop) for loop in loops]
        for kind in ["thinner"] * 2 * (stepped and name == "a") + runs:
            own = rng.choice([kinds[0], *kinds])
            whole = own is not kinds[0] and rng.random() < 0.7
            first = rng.randrange(len(own))
            for i in range(len(own) if whole else rng.choice([1, 1, 2, 3])):
                own[(first + i) % len(own)] = kind
        labelled = []
        for loop, own in zip(loops, kinds, strict=True):
            own = ["adiabatic" if s in mirror else kind for s, kind in zip(loop, own, strict=True)]
            faces |= {f"{name}_{kind}": choices[kind] for kind in own}
            loop = [s._replace(face=f"{name}_{kind}") for s, kind in zip(loop, own, strict=True)]
            labelled.append(moved(loop, *place, scale))
        conductivity = rng.choice([0.2, 2, 15, 50, 200])
        named[name] = Piece(labelled, *((None, conductivity) if conducts else (temperature,)))
    insulant, film = rng.choice([0.025, 0.04, 0.07]), rng.choice([5, 10, 25])
    return Section(named, faces, insulant=insulant, film=film)


def is_well_posed(section):
    """Whether the coat's definition settles the answer, and a small error cannot upset it."""
    faces = section.faces
    if all(each.temperature is None for each in [*faces.values(), *section.pieces.values()]):
        return False
    for before, after, _, angle in corners(section):
        kinds = {faces[before.face].kind, faces[after.face].kind}
        uncovered = after if faces[before.face].kind == "covered" else before
        lean = math.degrees(angle) + 90
        narrow = 1e-6 < lean < 15 or (uncovered.turn and -15 < lean < 15)
        if narrow and "covered" in kinds and len(kinds) == 2:
            return False
    drawing = draw(section)
    held = {
        side.face: piece.temperature if piece.conductivity is None else faces[side.face].temperature
        for piece in section.pieces.values()
        for loop in piece.loops
        for side in loop
    }
    if any(len(set(map(held.get, drawing.names(void))) - {None}) > 1 for void in drawing.voids):
        return False
    solid = shapely.union_all([*drawing.pieces.values(), *drawing.coat])
    reach = DOUBT * min(section.thicknesses.values())
    closed = solid.buffer(reach).buffer(-reach)
    if closed.length < 0.95 * solid.length or pockets(closed, reach) != pockets(solid, reach):
        return False
    thinner, thicker = (draw(section.scaled_coat(1 + each)) for each in (-DOUBT, DOUBT))
    lengths = [shapely.union_all(each.coat).length for each in (thinner, thicker)]
    same_voids = len(thinner.voids) == len(drawing.voids) == len(thicker.voids)
    return same_voids and math.isclose(*lengths, rel_tol=0.06)


def pockets(solid, reach):
    rings = [ring for part in shapely.get_parts(solid) for ring in part.interiors]
    return sum(not shapely.Polygon(ring).buffer(-2 * reach).is_empty for ring in rings)
