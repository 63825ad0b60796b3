"""Planar bodies and profiles of lines and arcs, and their coats, drawn without the package.

Lengths are in mm and temperatures in °C. All else is in SI units.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np
import shapely

ARC_STEP = math.radians(2.5)  # such chords miss 0.03% of a disk
HAIR = 1e-5  # gaps below this are rounding errors
SNAP = 2e-3  # and details below this are not meshed


@dataclass(frozen=True)
class Face:
    kind: str  # covered, bare, held, wetted, adiabatic, or axis
    thickness: float = 0.0
    temperature: float | None = None
    film: float | None = None


class Side(NamedTuple):
    """It runs to the next side's start with the body on its left, and turns left by ``turn``."""

    start: tuple[float, float]
    face: str
    turn: float = 0.0


@dataclass(frozen=True)
class Piece:
    """An outline and its holes. It is held at ``temperature``, or else it conducts."""

    loops: list[list[Side]]
    temperature: float | None = None
    conductivity: float | None = None

    @cached_property
    def polygon(self):
        outline, *holes = (
            np.concatenate([trace(*each)[0][:-1] for each in with_ends(loop)])
            for loop in self.loops
        )
        return shapely.Polygon(outline, holes)


@dataclass(frozen=True)
class Section:
    """A body with its conditions. A profile turns about the y axis, and has no sealed cavity."""

    pieces: dict[str, Piece]
    faces: dict[str, Face]
    axisymmetric: bool = False
    insulant: float = 0.04
    film: float = 10.0
    ambient: float = 20.0

    @property
    def loops(self):
        return [loop for piece in self.pieces.values() for loop in piece.loops]

    @property
    def thicknesses(self):
        return {name: f.thickness for name, f in self.faces.items() if f.kind == "covered"}

    @cached_property
    def body(self):
        return shapely.MultiPolygon([piece.polygon for piece in self.pieces.values()])

    def scaled_coat(self, factor):
        faces = {name: replace(f, thickness=factor * f.thickness) for name, f in self.faces.items()}
        return replace(self, faces=faces)

    def litres(self, polygons):
        """Of a body of revolution, or of a metre of a planar one."""
        if self.axisymmetric:
            return sum(2 * math.pi * each.centroid.x * each.area for each in polygons) / 1e6
        return sum(each.area for each in polygons) / 1e3

    def script(self):
        """The body as a gmsh script, with true arcs."""
        lines = ['SetFactory("OpenCASCADE");']
        tags, curves = count(1), {name: [] for name in self.faces}

        def add(entity, *numbers):
            tag = next(tags)
            lines.append(f"{entity}({tag}) = {{{', '.join(map(str, numbers))}}};")
            return tag

        def add_loop(loop, is_hole):
            spans = [
                (add("Point", *point, 0), side, end)
                for side, end in with_ends(loop)
                for point in trace(side, end, step=2.0)[0][:-1]
            ]
            own, way = [], -1 if is_hole else 1  # OpenCASCADE wants holes to run as outlines do
            for (first, side, end), (last, *_) in list(pairwise([*spans, spans[0]]))[::way]:
                middle = [add("Point", *centre(side, end), 0)] if side.turn else []
                own.append(add("Circle" if side.turn else "Line", *[first, *middle, last][::way]))
                curves[side.face].append(own[-1])
            return add("Curve Loop", *own)

        for name, piece in self.pieces.items():
            loops = [add_loop(loop, is_hole=i > 0) for i, loop in enumerate(piece.loops)]
            surface = add("Plane Surface", *loops)
            lines.append(f'Physical Surface("{name}") = {{{surface}}};')
        for name, own in curves.items():
            if self.faces[name].kind != "axis":
                lines.append(f'Physical Curve("{name}") = {{{", ".join(map(str, own))}}};')
        return "\n".join(lines) + "\n"

    def case(self, path, litres=None):
        """A case for the coat, or for these litres spread evenly. Its body is written to path."""
        path.write_text(self.script())
        body = {"file": path, "unit": "mm"} | ({"axisymmetric": "y"} if self.axisymmetric else {})
        case = conditions(self.pieces, self.faces, self.insulant, self.film, self.ambient)
        case |= {"body": body, "evaluate": {}}
        given = {name: f"{thickness} mm" for name, thickness in self.thicknesses.items()}
        if litres is not None:
            case["insulant"]["volume"] = f"{litres} {'L' if self.axisymmetric else 'L/m'}"
        elif len(set(given.values())) == 1:
            case["evaluate"]["thickness"] = given.popitem()[1]
        else:
            case["evaluate"]["by_surface"] = given
        return case


def conditions(pieces, faces, insulant, film, ambient):
    """The tables of a case that give its materials and the conditions on its faces."""
    tables = {
        "regions": {
            name: {"conductivity": f"{piece.conductivity} W/(m K)"}
            if piece.temperature is None
            else {"temperature": f"{piece.temperature} °C"}
            for name, piece in pieces.items()
        },
        "insulant": {"conductivity": f"{insulant} W/(m K)"},
        "surfaces": {"film": f"{film} W/(m2 K)", "ambient": f"{ambient} °C"},
        "boundary": {},
    }
    for name, face in faces.items():
        temperature = f"{face.temperature} °C"
        if face.kind in ("bare", "adiabatic"):
            tables["surfaces"].setdefault(face.kind, []).append(name)
        elif face.kind == "held":
            tables["boundary"][name] = {"temperature": temperature}
        elif face.kind == "wetted":
            tables["boundary"][name] = {"fluid": temperature, "film": f"{face.film} W/(m2 K)"}
    return tables


def polygon(corners, faces):
    """A loop of straight sides, with one face's name for all or a name for each."""
    names = [faces] * len(corners) if isinstance(faces, str) else faces
    return [Side(tuple(corner), name) for corner, name in zip(corners, names, strict=True)]


def circle(x, y, radius, face, hole=False):
    turn = -math.pi if hole else math.pi
    return [Side((x + radius, y), face, turn), Side((x - radius, y), face, turn)]


def with_ends(loop):
    return [(side, after.start) for side, after in pairwise([*loop, loop[0]])]


def cross(a, b):
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def right_of(vector):
    return np.stack([vector[..., 1], -vector[..., 0]], axis=-1)


def turned(vector, angles):
    return np.outer(np.cos(angles), vector) - np.outer(np.sin(angles), right_of(vector))


def centre(side, end):
    chord = np.subtract(end, side.start)
    return side.start + (chord - right_of(chord) / math.tan(side.turn / 2)) / 2


def trace(side, end, step=ARC_STEP):
    """Points along a side, and the true outward normals there."""
    chord = np.subtract(end, side.start, dtype=float)
    angles = np.linspace(0, side.turn, max(math.ceil(abs(side.turn) / step), 1) + 1)
    points = np.empty((len(angles), 2))
    if side.turn:
        middle = centre(side, end)
        points = middle + turned(side.start - middle, angles)
    points[0], points[-1] = side.start, end
    return points, turned(right_of(chord) / np.hypot(*chord), angles - side.turn / 2)


def corners(section):
    """Each corner's two sides, the normal before it, and its angle, which is positive if convex."""
    for loop in section.loops:
        sides = with_ends(loop)
        for before, after in pairwise([sides[-1], *sides]):
            first, second = trace(*before)[1][-1], trace(*after)[1][0]
            yield before[0], after[0], first, math.atan2(cross(first, second), first @ second)


def fans(section):
    """The columns and the wedges, each as its feet, its directions and its length."""
    for loop in section.loops:
        for side, end in with_ends(loop):
            if (face := section.faces[side.face]).kind == "covered":
                yield *trace(side, end), face.thickness
    for before, after, normal, angle in corners(section):
        faces = section.faces[before.face], section.faces[after.face]
        thickness = max(face.thickness for face in faces)
        mirrored = all(face.kind in ("covered", "adiabatic", "axis") for face in faces)
        if angle > 1e-9 and thickness and mirrored:
            directions = turned(normal, np.linspace(0, angle, math.ceil(angle / ARC_STEP) + 1))
            yield np.tile(after.start, (len(directions), 1)), directions, thickness


def behind(points, origin, normal):
    """The part of a convex polygon that lies behind a line."""
    kept, heights = [], (np.asarray(points) - origin) @ normal
    for i, point in enumerate(points):
        if heights[i - 1] * heights[i] < 0:
            kept.append(
                point + (points[i - 1] - point) * heights[i] / (heights[i] - heights[i - 1])
            )
        if heights[i] <= 0:
            kept.append(point)
    return kept


def beams(feet, directions, length, walls):
    """Convex polygons that the rays between two feet sweep, until they meet one of the walls.

    The rays are parallel or pass through one point. They are split wherever one meets the end of
    a wall, so that all the rays of a part stop at the same wall.
    """
    along, spread = feet[1] - feet[0], directions[1] - directions[0]
    starts, spans = walls[:, 0], walls[:, 1] - walls[:, 0]
    ends = walls.reshape(-1, 2) - feet[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        splits = cross(directions[0], ends) / (cross(directions[0], along) - cross(spread, ends))
    splits = np.unique([0, 1, *splits[(splits > 0) & (splits < 1)].round(9)])
    focus = -(along @ spread) / (spread @ spread) if along @ spread < 0 else math.inf
    for low, high in pairwise(splits):
        foot, ray = feet[0] + along * (low + high) / 2, directions[0] + spread * (low + high) / 2
        facing = cross(ray, spans)
        with np.errstate(divide="ignore", invalid="ignore"):
            reach, share = cross(starts - foot, spans) / facing, cross(starts - foot, ray) / facing
        hit = np.flatnonzero((facing < 0) & (reach > 1e-9) & (share >= 0) & (share <= 1))
        for near, far in pairwise([0, focus, length] if focus < length else [0, length]):
            points = [
                feet[0] + s * along + t * (directions[0] + s * spread)
                for s, t in [(low, near), (high, near), (high, far), (low, far)]
            ]
            if len(hit):
                wall = hit[reach[hit].argmin()]
                points = behind(points, starts[wall], -right_of(spans[wall]))
            if len(points) > 2:
                yield shapely.multipoints(points).convex_hull


def segments(line):
    return list(pairwise(map(tuple, shapely.get_coordinates(line).tolist())))


def outline(cell):
    return [frozenset(each) for ring in shapely.get_rings(cell) for each in segments(ring)]


@dataclass
class Drawing:
    """A section cut into polygons that share their vertices.

    ``edges`` gives each pair of vertices the name of its face of the body, or else "jacket",
    "mirror" on a plane of symmetry or the axis, or "far" on the frame around it all.
    """

    edges: dict[frozenset, str] = field(default_factory=dict)
    pieces: dict[str, shapely.Polygon] = field(default_factory=dict)
    coat: list[shapely.Polygon] = field(default_factory=list)
    voids: list[shapely.Polygon] = field(default_factory=list)

    def cells(self):
        lines = shapely.linestrings([sorted(edge) for edge in self.edges])
        return shapely.get_parts(shapely.polygonize(lines))

    def names(self, cell):
        return {self.edges[edge] for edge in outline(cell)}

    def attach(self, point):
        """The vertex at which a line ends on the edges. It is made if there is none."""
        edges = list(self.edges)
        pairs = np.array([sorted(edge) for edge in edges])
        lines = shapely.linestrings(pairs)
        nearest = shapely.distance(lines, shapely.Point(point)).argmin()
        ends = list(map(tuple, pairs[nearest].tolist()))
        if math.dist(point, vertex := min(ends, key=lambda end: math.dist(end, point))) < SNAP:
            return vertex
        vertex = lines[nearest].interpolate(lines[nearest].project(shapely.Point(point))).coords[0]
        name = self.edges.pop(edges[nearest])
        self.edges |= {frozenset((end, vertex)): name for end in ends}
        return vertex

    def add(self, lines, name):
        """Add lines that are closed, or that end within a hair of the edges."""
        new = []
        for line in shapely.get_parts(shapely.line_merge(lines)):
            if line.length > 4 * SNAP:
                points = list(line.simplify(SNAP / 10).coords)
                if not line.is_closed:
                    points[0], points[-1] = self.attach(points[0]), self.attach(points[-1])
                new += segments(shapely.remove_repeated_points(shapely.LineString(points), SNAP))
        self.edges = {frozenset(each): name for each in new if each[0] != each[1]} | self.edges


def draw(section):
    """The body, its coat, and the air that the coat closes off."""
    drawing, walls = Drawing(), []
    body, margin = section.body, 2 * max(section.thicknesses.values())
    far = shapely.box(*np.add(body.bounds, [-margin, -margin, margin, margin]))
    frame = list(shapely.get_coordinates(far)[:-1])
    if section.axisymmetric:
        frame = behind(frame, (0, 0), (-1, 0))
    for side, end in (each for loop in section.loops for each in with_ends(loop)):
        points, normals = trace(side, end)
        walls += (own := segments(shapely.LineString(points)))
        drawing.edges |= {frozenset(each): side.face for each in own}
        if section.faces[side.face].kind == "adiabatic":
            if side.turn or ((shapely.get_coordinates(body) - end) @ normals[0]).max() > HAIR:
                raise ValueError(f"{side.face} is adiabatic, but no plane of symmetry")
            frame = behind(frame, end, normals[0])
    frame, skin = shapely.Polygon(frame), body.buffer(3 * HAIR, join_style="mitre")
    drawing.add(frame.exterior - skin, "mirror")
    for edge in drawing.edges:
        if far.exterior.distance(shapely.MultiPoint(list(edge)).centroid) < HAIR:
            drawing.edges[edge] = "far"
    holes = [cell for cell in drawing.cells() if "far" not in drawing.names(cell)]

    walls, lines, parts = np.array(walls), shapely.linestrings(walls), [body]
    for feet, directions, length in fans(section):
        for i in range(len(feet) - 1):
            near = walls[shapely.distance(lines, shapely.LineString(feet[i : i + 2])) <= length]
            parts += beams(feet[i : i + 2], directions[i : i + 2], length, near)
    parts = [part for part in parts if part.area > HAIR**2]
    envelope = shapely.union_all(shapely.buffer(parts, HAIR, cap_style="square", quad_segs=1))
    drawing.add((envelope.boundary - skin) & frame.buffer(-3 * HAIR), "jacket")

    wetted = {name for name, face in section.faces.items() if face.kind == "wetted"}
    for cell in drawing.cells():
        point = cell.point_on_surface()
        if owners := [n for n, piece in section.pieces.items() if piece.polygon.contains(point)]:
            drawing.pieces[owners[0]] = cell
        elif (cell & envelope).area > cell.area / 2:
            drawing.coat.append(cell)
        elif not (drawing.names(cell) & {"far", *wetted} or shapely.contains(holes, point).any()):
            drawing.voids.append(cell)
    area = ((envelope & frame) - body).area
    assert math.isclose(sum(cell.area for cell in drawing.coat), area, rel_tol=5e-4)
    return drawing
