"""Cases whose figures are known without the package: from closed forms, series or fitted meshes.

Each is a function of a scratch folder, which returns a `Known`. Lengths are in metres, except in
sections, and keys are those of `tests.support.cases.figures`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from unittest import mock

import numpy as np
from scipy.optimize import brentq
from scipy.special import jv

from tests import truth
from tests.support import fitted, sections
from tests.support.cases import changed
from tests.support.sections import Face, Piece, Section, polygon

AMBIENT, START, END, CAPACITY = 20.0, 80.0, 50.0, 4e6
COOLING = {"start": f"{START} °C", "end": f"{END} °C"}


@dataclass(frozen=True)
class Known:
    case: dict
    figures: dict[str, float]
    doubts: dict[str, float] = field(default_factory=dict)
    """The absolute error of each known figure that is not exact."""


def case_of(model, body, insulant=0.04, coefficient=10.0, **tables):
    case = {
        "body": body,
        "insulant": {"conductivity": f"{insulant} W/(m K)"},
        "surfaces": {"film": f"{coefficient} W/(m2 K)", "ambient": f"{AMBIENT} °C"},
        "solver": {"model": model, "cooling_curve": False},
    }
    return changed(case, **tables)


def both_ends(key, least, greatest=None):
    return {f"{key}.least": least, f"{key}.greatest": least if greatest is None else greatest}


@dataclass(frozen=True)
class Round:
    """A long pipe (``dim`` 2) or a sphere (3) under an even coat, in one of the models."""

    dim: int
    radius: float
    thickness: float
    model: str = "resolved"
    insulant: float = 0.04
    coefficient: float = 10.0
    is_solid: bool = False
    """Whether a sphere is solved in full 3D, and not as a profile."""

    def area(self, radius):
        return 2 * (self.dim - 1) * math.pi * radius ** (self.dim - 1)

    def volume(self, radius):
        return self.area(radius) * radius / self.dim

    @property
    def outer(self):
        """The radius of the jacket, which the thin layer takes to be the body's."""
        return self.radius + self.thickness * (self.model != "thin")

    @property
    def litres(self):
        if self.model == "thin":
            return 1e3 * self.area(self.radius) * self.thickness
        return 1e3 * (self.volume(self.outer) - self.volume(self.radius))

    @property
    def resistance(self):
        """From the body's surface to the ambient, in K/W."""
        inner, outer = self.radius, self.outer
        coat = (math.log(outer / inner) if self.dim == 2 else 1 / inner - 1 / outer) / self.area(1)
        if self.model == "thin":
            coat = self.thickness / self.area(inner)
        return coat / self.insulant + 1 / (self.coefficient * self.area(outer))

    def jacket(self, watts):
        return AMBIENT + watts / (self.coefficient * self.area(self.outer))

    def per_metre(self, amount, unit):
        return f"{amount} {unit}{'/m' * (self.dim == 2)}"

    def known(self, figures, by_volume=False, **tables):
        body = {"builtin": "disk" if self.dim == 2 else "ball", "unit": f"{self.radius} m"}
        body["axisymmetric"] = self.dim == 3 and not self.is_solid
        case = case_of(self.model, body, self.insulant, self.coefficient)
        if by_volume:
            case = changed(case, evaluate={}, insulant={"volume": self.per_metre(self.litres, "L")})
        elif "target" not in tables:
            case["evaluate"] = {"thickness": f"{self.thickness} m"}
        measures = {
            "insulant_litres": self.litres,
            "uniform_thickness_mm": 1e3 * self.thickness,
            "body_litres": 1e3 * self.volume(self.radius),
            "surface_m2": self.area(self.radius),
        }
        return Known(changed(case, **tables), measures | figures)


def held(shape, celsius, by_volume=False):
    watts = (celsius - AMBIENT) / shape.resistance
    figures = {"heat_loss_W": watts, **both_ends("jacket_temperature_C", shape.jacket(watts))}
    if shape.radius < shape.insulant / shape.coefficient:
        figures["bare_heat_loss_W"] = (celsius - AMBIENT) / replace(shape, thickness=0).resistance
    return shape.known(figures, by_volume, material={"temperature": f"{celsius} °C"})


def heated(shape, conductivity, watts):
    """The temperature inside is a parabola, which peaks at q R^2 / (2 dim k)."""
    surface = AMBIENT + watts * shape.resistance
    peak = watts / shape.volume(shape.radius) * shape.radius**2 / (2 * shape.dim * conductivity)
    figures = {
        "worst_temperature_C": surface,
        "mean_temperature_C": surface + 2 * peak / (shape.dim + 2),
        **both_ends("jacket_temperature_C", shape.jacket(watts)),
    }
    material = {"conductivity": f"{conductivity} W/(m K)"}
    return shape.known(figures, material=material, heating={"power": shape.per_metre(watts, "W")})


def cooling_times(dim, biot, sides=1):
    """The time constant, the holding time and the cooling time, in units of R^2 rho c / k.

    They are the classical series for a slab, a cylinder or a sphere, whose rates k^2 solve
    k J(dim/2, k) = Bi J(dim/2 - 1, k). A square or a cube is the product of so many ``sides``.
    """

    def mismatch(k):
        return k * jv(dim / 2, k) - biot * jv(dim / 2 - 1, k)

    grid = np.arange(1e-6, 900, 0.1)
    crossings = np.flatnonzero(np.diff(np.sign(mismatch(grid))))
    rates = np.array([brentq(mismatch, grid[i], grid[i + 1], xtol=1e-14) for i in crossings]) ** 2
    at_surface = 2 * biot / (rates + biot**2 + (2 - dim) * biot)
    left = (END - AMBIENT) / (START - AMBIENT)
    holding, cooling = (
        brentq(lambda t, w=w: (w @ np.exp(-rates * t)) ** sides - left, 1e-5, 1e4, xtol=1e-15)
        for w in (at_surface, at_surface * dim * biot / rates)
    )
    times = 1 / (sides * rates[0]), holding, cooling
    return dict(zip(("time_constant_s", "holding_time_s", "cooling_time_s"), times, strict=True))


def conducting(conductivity):
    return {"conductivity": f"{conductivity} W/(m K)", "heat_capacity": f"{CAPACITY} J/(m3 K)"}


def cooling(shape, conductivity, **tables):
    biot = shape.radius / (conductivity * shape.resistance * shape.area(shape.radius))
    seconds = shape.radius**2 * CAPACITY / conductivity
    figures = {key: seconds * time for key, time in cooling_times(shape.dim, biot).items()}
    figures["initial_heat_loss_W"] = (START - AMBIENT) / shape.resistance
    return shape.known(figures, material=conducting(conductivity), cooling=COOLING, **tables)


def cooling_block(name, side, conductivity, thickness):
    """A square bar or a cube, which is bare or under a thin layer."""
    sides, resistance = {"square": 2, "cube": 3}[name], thickness / 0.04 + 1 / 10
    seconds = (side / 2) ** 2 * CAPACITY / conductivity
    times = cooling_times(1, side / 2 / (conductivity * resistance), sides)
    body = {"builtin": name, "unit": f"{side} m"}
    case = case_of("thin", body, material=conducting(conductivity), cooling=COOLING)
    if thickness:
        case["evaluate"] = {"thickness": f"{thickness} m"}
    else:
        del case["insulant"]
    return Known(case, {key: seconds * time for key, time in times.items()})


def stirred_time(shape):
    seconds = CAPACITY * shape.volume(shape.radius) * shape.resistance
    return seconds * math.log((START - AMBIENT) / (END - AMBIENT))


STIRRED = {
    "material": {"stirred": True, "heat_capacity": f"{CAPACITY} J/(m3 K)"},
    "cooling": COOLING,
}


def stirred(shape):
    return shape.known({"holding_time_s": stirred_time(shape)}, **STIRRED)


def sized(shape, key, shaped=False):
    """The target is what the shape's own coat achieves. No shaped coat does better on it."""
    watts, tables = 160 / shape.resistance, {"material": {"temperature": f"{AMBIENT + 160} °C"}}
    target = {
        "heat_loss": shape.per_metre(watts, "W"),
        "jacket_temperature": f"{shape.jacket(watts)} °C",
        "holding_time": f"{stirred_time(shape)} s",
    }[key]
    least = {"least_uniform_litres": shape.litres}
    least["least_uniform_thickness_mm"] = 1e3 * shape.thickness
    if shaped:
        least |= {"least_shaped_litres": shape.litres, "insulant_saved_litres": 0.0}
    tables = STIRRED if key == "holding_time" else tables
    return shape.known(least, target={key: target, "shaped": shaped}, **tables)


def script(folder, text):
    (folder / "body.geo").write_text(f'SetFactory("OpenCASCADE");\n{text}\n')
    return {"file": folder / "body.geo", "unit": "mm"}


def steam_pipe(folder):
    shape = Round(2, 0.0275, 0.03, insulant=0.05, coefficient=18)
    ring = "Disk(1) = {0, 0, 0, 27.5}; Disk(2) = {0, 0, 0, 25};"
    ring += "BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}"
    bore, wall = 1 / (60 * shape.area(0.025)), math.log(1.1) / (2 * math.pi * 2)
    watts = 300 / (bore + wall + shape.resistance)
    known = shape.known(
        {
            "heat_loss_W": watts,
            "heat_loss_by_surface_W.bore": -watts,
            "worst_temperature_C": 320 - watts * (bore + wall),
            "body_litres": 1e3 * (shape.volume(0.0275) - shape.volume(0.025)),
            "surface_m2": shape.area(0.0275) + shape.area(0.025),
            **both_ends("temperature_by_surface_C.bore", 320 - watts * bore),
            **both_ends("jacket_temperature_C", shape.jacket(watts)),
        },
        material={"conductivity": "2 W/(m K)"},
        boundary={"bore": {"near": [25, 0], "fluid": "320 °C", "film": "60 W/(m2 K)"}},
    )
    return replace(known, case=known.case | {"body": script(folder, ring)})


def slab_under_a_heavy_coat(_):
    """Both store heat. Their modes are a cosine and a sine, which meet with one impedance."""
    depth, thickness, insulant, capacity = 0.05, 0.08, 0.2, 1.5e6

    def mismatch(rate):
        inner, outer = math.sqrt(rate * CAPACITY / 0.6), math.sqrt(rate * capacity / insulant)
        phase = outer * thickness + math.atan(insulant * outer / 10)
        return 0.6 * inner * math.tan(inner * depth) * math.tan(phase) - insulant * outer

    case = case_of(
        "resolved",
        {"builtin": "square", "unit": f"{depth} m"},
        insulant,
        material=conducting(0.6),
        surfaces={"adiabatic": ["left", "top", "bottom"]},
        evaluate={"thickness": f"{thickness} m"},
    )
    case["insulant"]["heat_capacity"] = f"{capacity} J/(m3 K)"
    rate = 1e-6 * truth.first_root(lambda x: mismatch(1e-6 * x))
    return Known(case, {"time_constant_s": 1 / rate})


def two_pipes(folder):
    """They are far apart, so each has an even coat, and only their shares are to be found."""

    def pipe(radius, litres):
        return Round(2, radius, math.sqrt(radius**2 + litres / 1e3 / math.pi) - radius)

    def loss(first):
        return 100 / pipe(0.01, first).resistance + 100 / pipe(0.1, 20 - first).resistance

    best = brentq(lambda x: loss(x + 1e-4) - loss(x - 1e-4), 0.5, 10)
    even = brentq(lambda x: pipe(0.01, x).thickness - pipe(0.1, 20 - x).thickness, 0.5, 10)
    body = script(folder, "Disk(1) = {0, 0, 0, 10}; Disk(2) = {1000, 0, 0, 100};")
    case = case_of("resolved", body, material={"temperature": "120 °C"})
    figures = {"heat_loss_W": loss(best), "uniform_heat_loss_W": loss(even)}
    figures["uniform_thickness_mm"] = 1e3 * pipe(0.01, even).thickness
    return Known(changed(case, insulant={"volume": "20 L/m"}), figures)


def held_block(sides, thickness, coefficient, watts, doubt, folder):
    """A block 1 K above the air, whose loss is from NGSolve. The volume is Steiner's formula."""
    a, b, c = sides
    volume = 2 * (a * b + b * c + c * a) * thickness + math.pi * (a + b + c) * thickness**2
    case = case_of(
        "resolved",
        script(folder, f"Box(1) = {{0, 0, 0, {a}, {b}, {c}}};") | {"unit": "m"},
        1.0,
        coefficient,
        material={"temperature": f"{AMBIENT + 1} °C"},
        evaluate={"thickness": f"{thickness} m"},
    )
    litres = 1e3 * (volume + 4 / 3 * math.pi * thickness**3)
    return Known(case, {"heat_loss_W": watts, "insulant_litres": litres}, {"heat_loss_W": doubt})


def best_thin_layer(name, tol=None):
    """The paper's problem, in units in which the model's numbers are the physical ones."""
    _, mass, best, uniform, _ = next(row for row in truth.BEST_LAYER if row[0] == name)
    case = {
        "body": {"builtin": name, "unit": "m"},
        "material": {"conductivity": "1 W/(m K)", "heat_capacity": "1 J/(m3 K)"},
        "insulant": {"conductivity": "1 W/(m K)", "volume": f"{mass} m3{'/m' * (name != 'ball')}"},
        "solver": {"model": "thin", "tol": tol, "cooling_curve": False},
    }
    rates = {"time_constant_s": best, "uniform_time_constant_s": uniform}
    doubts = {key: truth.last_digit(rate) / rate for key, rate in rates.items()}
    return Known(case, {key: 1 / rate for key, rate in rates.items()}, doubts)


def on_fitted_meshes(section, model, folder):
    """The doubt is the change from a mesh whose cells and chords are twice as long."""

    def figures(fineness):
        with mock.patch.object(sections, "ARC_STEP", sections.ARC_STEP / fineness):
            reference = fitted.solve(section, fineness)
        found = {"heat_loss_W": reference.heat_loss, "insulant_litres": reference.litres}
        found |= both_ends("jacket_temperature_C", *reference.jacket_temperature)
        for name, ends in reference.temperature_by_face.items():
            found[f"heat_loss_by_surface_W.{name}"] = reference.heat_by_face[name]
            found |= both_ends(f"temperature_by_surface_C.{name}", *ends)
        return found

    coarse, fine = figures(1), figures(2)
    if any(face.kind in ("held", "wetted") for face in section.faces.values()):
        del fine["jacket_temperature_C.greatest"]  # the reference's jacket reaches up to such faces
    # Both drawings may also be a hair off the true outline.
    doubts = {key: abs(x - coarse[key]) + 1e-6 * abs(x) for key, x in fine.items()}
    case = changed(section.case(folder / "body.geo"), solver={"model": model})
    return Known(case, fine, doubts)


def section(corners, faces, thickness, axisymmetric=False, **piece):
    """A polygon in mm, with a `Face` for each side that is not covered, by its number."""
    names = [f"side{number}" for number in range(len(corners))]
    kinds = {name: faces.get(i, Face("covered", thickness)) for i, name in enumerate(names)}
    return Section({"body": Piece([polygon(corners, names)], **piece)}, kinds, axisymmetric)


def box(width, height):
    return [(0, 0), (width, 0), (width, height), (0, height)]


ANGLE = [(0, 0), (200, 0), (200, 80), (80, 80), (80, 200), (0, 200)]
HOT, STEAM = Face("held", temperature=150), Face("wetted", temperature=150, film=80)
BARE, AXIS = Face("bare"), Face("axis")
SECTIONS = {
    "held square bar": section(box(100, 100), {}, 25, temperature=120),
    "held angle bar": section(ANGLE, {}, 20, temperature=120),
    "fin on a hot wall": section(box(300, 40), {3: HOT}, 15, conductivity=15),
    "wetted bar, partly bare": section(box(150, 80), {1: BARE, 3: STEAM}, 30, conductivity=2),
    "drum on a hot plate": section(box(150, 400), {0: HOT, 3: AXIS}, 40, True, conductivity=5),
}
LARGE_ANGLE = section([(10 * x, 10 * y) for x, y in ANGLE], {5: HOT}, 6, conductivity=40)
STEPPED = section(box(2000, 1000), {0: Face("covered", 3), 2: BARE}, 10, temperature=120)
LARGE_DRUM = section(box(1000, 3000), {0: STEAM, 3: AXIS}, 8, True, conductivity=40)


def plain(function, *arguments, **keywords):
    """A problem that needs no folder."""
    return lambda _: function(*arguments, **keywords)


RESOLVED: dict[str, Callable[..., Known]] = {
    "hot pipe": plain(held, Round(2, 0.03, 0.05), 180),
    "chilled pipe, by volume": plain(held, Round(2, 0.1, 0.02), 2, by_volume=True),
    "wire below the critical radius": plain(held, Round(2, 0.001, 0.002, insulant=0.15), 70),
    "sphere of liquid nitrogen": plain(held, Round(3, 0.25, 0.025, insulant=0.0017), -196),
    "hot sphere in 3D": plain(held, Round(3, 0.1, 0.05, is_solid=True), 180),
    "steam in a thick pipe": steam_pipe,
    "heated rod": plain(heated, Round(2, 0.02, 0.03), 0.5, 20),
    "heated sphere in 3D": plain(heated, Round(3, 0.1, 0.03, is_solid=True), 0.5, 10),
    "stirred pipe": plain(stirred, Round(2, 0.025, 0.03)),
    "cooling rod": plain(cooling, Round(2, 0.1, 0.02), 0.6),
    "cooling sphere": plain(cooling, Round(3, 0.3, 0.03), 0.2),
    "slab under a heavy coat": slab_under_a_heavy_coat,
    "pipe sized for touch": plain(sized, Round(2, 0.03, 0.0216), "jacket_temperature"),
    "pipe sized for a time": plain(sized, Round(2, 0.025, 0.06), "holding_time"),
    "sphere sized for its loss": plain(sized, Round(3, 0.1, 0.15), "heat_loss", shaped=True),
    "best coat of two pipes": two_pipes,
    **{name: partial(on_fitted_meshes, each, "resolved") for name, each in SECTIONS.items()},
    "box": partial(held_block, (1.5, 1, 0.75), 0.2, 25, 35.832, 0.004),
    "cube": partial(held_block, (1, 1, 1), 0.25, 40, 29.04, 0.029),
}
THIN: dict[str, Callable[..., Known]] = {
    "auto: large pipe": plain(held, Round(2, 0.5, 0.008, "auto"), 180),
    "auto: large sphere, by volume": plain(held, Round(3, 2, 0.015, "auto"), -40, by_volume=True),
    "auto: cooling rod": plain(cooling, Round(2, 1, 0.01, "auto"), 20),
    "auto: tank sized for a time": plain(sized, Round(3, 2, 0.01, "auto"), "holding_time", True),
    "auto: large angle bar": partial(on_fitted_meshes, LARGE_ANGLE, "auto"),
    "auto: bar with steps and a bare side": partial(on_fitted_meshes, STEPPED, "auto"),
    "auto: large wetted drum": partial(on_fitted_meshes, LARGE_DRUM, "auto"),
    "thin: heated sphere in 3D": plain(heated, Round(3, 0.1, 0.01, "thin", is_solid=True), 0.5, 10),
    "thin: cooling square bar": plain(cooling_block, "square", 0.4, 0.6, 0.005),
    "thin: cooling cube": plain(cooling_block, "cube", 0.2, 0.6, 0.01),
    "thin: cooling rod, to a tolerance": plain(
        cooling, Round(2, 0.1, 0.005, "thin"), 0.6, solver={"tol": 1e-4}
    ),
    "thin: best layer of a disk": plain(best_thin_layer, "disk"),
    "thin: best layer of a square, to a tolerance": plain(best_thin_layer, "square", 1e-3),
    "thin: best layer of a ball in 3D": plain(best_thin_layer, "ball"),
    "no insulant: cooling cube": plain(cooling_block, "cube", 0.1, 0.6, 0),
}
