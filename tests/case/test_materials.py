"""Data sheets, air, the library and standard bodies, as a case reads them."""

import math

from mpi4py import MPI

import fluids
import numpy as np
import pytest
from pytest import approx

import insulate
from insulate.case import library
from insulate.case.nondimensional import ScaledCase
from insulate.case.reading import read_case
from insulate.case.standard_bodies import pipe_sizes

from tests.support import pipes
from tests.support.cases import changed

PIPE = pipes.pipe(60, 150, "0.04 W/(m K)", 20, 0.9, evaluate={"thickness": "30 mm"})
FILM = {"film": "10 W/(m2 K)", "emissivity": None, "wind": None}
IN_FAHRENHEIT = {
    "polynomial": [0.2, 3e-4, 1e-6],
    "temperature_unit": "°F",
    "unit": "Btu in/(h ft2 °F)",
}


def read(**tables):
    return read_case(changed(PIPE, **tables), MPI.COMM_WORLD)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"insulant": {"conductivity": pipes.table({0: 0.03, 90: 0.05, 50: 0.04})}},
            "insulant.conductivity: the rows must be in rising order",
        ),
        (
            {"insulant": {"conductivity": pipes.table({0: 0.03})}},
            "insulant.conductivity: a table has from 2",
        ),
        ({"insulant": {"conductivity": [[0, 0.03], [50, 0.04]]}}, "in row 1, .* has no unit"),
        (
            {"insulant": {"conductivity": [["0.03 W/mK", "0 °C"]] * 2}},
            "in row 1, .* wrong dimension",
        ),
        ({"insulant": {"conductivity": {"polynomial": [0.03]}}}, "exactly these three keys"),
        ({"insulant": {"conductivity": IN_FAHRENHEIT | {"polynomial": ["1"]}}}, "plain numbers"),
        ({"insulant": {"conductivity": IN_FAHRENHEIT | {"polynomial": [-1]}}}, "no positive"),
        (
            {"insulant": {"conductivity": IN_FAHRENHEIT | {"temperature_unit": "m"}}},
            "temperature_unit must",
        ),
        ({"insulant": {"made_of": "rockwool"}}, "insulant.made_of: .* Did you mean 'rock wool'"),
        (
            {"insulant": {"inner": [{"conductivity": "0.1 W/mK"}]}},
            r"insulant.inner\[1\].thickness is missing",
        ),
        (
            {"insulant": {"inner": {"thickness": "5 mm"}}, "solver": {"model": "thin"}},
            "insulant.inner needs the resolved",
        ),
        ({"surfaces": {"emissivity": 90}}, "surfaces.emissivity: it must be from 0 to 1"),
        (
            {"surfaces": {"film": "8 W/m2K", "emissivity": None}},
            "surfaces: film and wind contradict",
        ),
        ({"surfaces": {"emissivity": None}}, "surfaces.emissivity is missing, and surfaces.wind"),
        ({"surfaces": {"wind": "-1 m/s"}}, "surfaces.wind: .* zero or more"),
        ({"surfaces": {"humidity": 80}}, "surfaces.humidity: it must be above 0 and at most 1"),
        ({"surfaces": {"orientation": "sideways"}}, "surfaces.orientation: unknown orientation"),
        (
            {"boundary": {"outside": {"fluid": "5 °C", "wind": "1 m/s"}}},
            "fluid and wind contradict",
        ),
        (
            {"material": {"temperature": None, "boil_off": "199 kJ/kg"}},
            "boil_off needs temperature",
        ),
        ({"evaluate": None, "target": {"dew_margin": "1 K"}}, "surfaces.humidity is missing"),
        ({"body": {"thickness": "30 mm"}}, "thickness must be below 30 mm"),
        ({"body": {"height": "1 m"}}, 'height is for builtin = "wall" or "vessel"'),
        ({"body": {"unit": "m"}}, "a pipe has real dimensions, and takes no unit"),
        ({"body": {"builtin": "vessel"}}, "height is missing, and a vessel needs it"),
    ],
)
def test_bad_input_names_its_key(tables, message):
    with pytest.raises(insulate.InputError, match=message):
        read(**tables)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"solver": {"model": "thin"}}, "the thin layer .* cannot honour surfaces.emissivity"),
        (
            {"surfaces": {"adiabatic": "outside"}, "boundary": {"outside": {"wind": "1 m/s"}}},
            "boundary.outside.wind contradict",
        ),
        (
            {
                "material": {"temperature": "5 °C"},
                "surfaces": {"humidity": "98%"},
                "evaluate": None,
                "target": {"dew_margin": "1 °F"},
            },
            "target.dew_margin cannot be met: it asks for a jacket of 20.23 °C",
        ),
    ],
)
def test_what_cannot_be_honoured_names_its_key(tables, message):
    with pytest.raises(insulate.InputError, match=message):
        insulate.run_case(changed(PIPE, **tables))


def test_a_polynomial_in_the_units_of_a_data_sheet():
    sheet, celsius = (
        read(insulant={"conductivity": IN_FAHRENHEIT}).insulant.sheet,
        np.arange(0, 500, 50),
    )
    expected = 0.1442279 * np.polyval(IN_FAHRENHEIT["polynomial"][::-1], 1.8 * celsius + 32)
    assert sheet * sheet.factor(273.15)(celsius) == approx(expected, rel=1e-6)


@pytest.mark.parametrize("wind", ["36 km/h", "22.36936 mph", "1968.504 ft/min", "19.43844 knots"])
def test_speeds(wind):
    assert read(surfaces={"wind": wind}).surfaces.wind == approx(10, rel=1e-6)


@pytest.mark.parametrize("name", library.MATERIALS)
def test_every_material_reads_and_keys_beside_it_win(name):
    entry = library.MATERIALS[name]
    own = read(insulant={"made_of": name.upper(), "conductivity": None}).insulant
    assert min(entry.conductivity.values()) <= own.conductivity <= max(entry.conductivity.values())
    keys = {"made_of": name, "heat_capacity": "1 MJ/(m3 K)", "max_temperature": "300 K"}
    own = read(insulant=keys).insulant
    assert (own.conductivity, own.sheet, own.capacity, own.max_temperature) == (
        0.04,
        None,
        1e6,
        300,
    )


def test_the_values_of_en_12524_are_those_of_ht():
    from ht.insulation import building_materials

    for name, theirs in {
        "cast iron": "Metals, iron, cast",
        "concrete": "Concrete, high density",
        "water": "Water at 10°C",
    }.items():
        own = library.MATERIALS[name]
        assert (
            own.density,
            next(iter(own.conductivity.values())),
            own.specific_heat,
        ) == building_materials[theirs]


@pytest.mark.parametrize("schedule", ["10", "40", "80", "XS", "10S"])
def test_pipe_sizes_are_those_of_fluids(schedule):
    for written, inches in {
        "1/2": 0.5,
        "1 1/4": 1.25,
        "DN65": 2.5,
        4: 4,
        'NPS 6"': 6,
        "dn 300": 12,
    }.items():
        _, _, outer, wall = fluids.nearest_pipe(NPS=inches, schedule=schedule)
        assert pipe_sizes(written, f"Sch {schedule}" if schedule == "40" else schedule) == approx(
            (outer, wall)
        )


def ball(radius):
    return 4 / 3 * math.pi * radius**3


@pytest.mark.parametrize(
    ("body", "regions", "volume"),
    [
        (
            {"builtin": "pipe", "nominal_size": 4, "schedule": 40},
            {},
            math.pi * (57.15**2 - 51.13**2),
        ),
        ({"builtin": "wall", "thickness": "0.2 m"}, {}, 2e5),
        ({"builtin": "sphere", "diameter": "1 m", "thickness": "10 cm"}, {}, ball(500) - ball(400)),
        (
            {"builtin": "vessel", "diameter": "1 m", "height": "2 m", "thickness": "1 cm"},
            {"contents": {"temperature": "80 °C"}},
            math.pi * 500**2 * 2000 + ball(500) / 2,
        ),
        (
            {
                "builtin": "vessel",
                "diameter": "1 m",
                "height": "1 m",
                "heads": "flat",
                "thickness": "5 cm",
            },
            {},
            math.pi * (500**2 * 1000 - 450**2 * 900),
        ),
    ],
)
def test_standard_bodies_have_their_dimensions(body, regions, volume):
    case = read(body={"diameter": None} | body, regions=regions)
    scaled = ScaledCase.of(case, MPI.COMM_WORLD)
    assert scaled.body.volume == approx(volume, rel=2e-3)
    assert "outside" in scaled.body.traits.surfaces
    assert bool(scaled.sealed) == (not regions)


def test_the_librarys_tables_become_constants_for_cooling():
    tables = {
        "material": {"temperature": None, "made_of": "water", "stirred": True},
        "insulant": {"made_of": "glass wool", "conductivity": None},
        "cooling": {"start": "100 °C", "end": "60 °C"},
        "solver": {"tol": 1e-3, "cooling_curve": False, "model": "thin"},
    }
    result = insulate.run_case(changed(PIPE, surfaces=FILM, **tables))
    k = (0.0335 * 30 + 0.0395 * 50) / 80
    time = 4.19e6 * 0.015 * (0.03 / k + 0.1) * math.log(2)
    assert result.physical["cooling_time_s"] == approx(time, rel=0.01)
    assert any(
        "glass wool has its mean conductivity at 20 °C to 100 °C" in each for each in result.notes
    )
    assert any("typical" in each for each in result.notes)
