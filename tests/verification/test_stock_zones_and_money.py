"""Coats from stock, by zones and of the least cost, against closed forms and all designs."""

import csv
import math
from functools import partial
from itertools import product

from mpi4py import MPI

import ezdxf
import gmsh
import numpy as np
import pytest
import shapely
from pytest import approx
from scipy.optimize import minimize_scalar

import insulate
from insulate.case.nondimensional import ScaledCase
from insulate.case.problem import problem_of
from insulate.case.reading import read_case
from insulate.insulation.resolved import zoned
from insulate.insulation.resolved.by_faces import laid
from insulate.model.goals import GOALS
from insulate.studies.design.search import DesignSearch
from insulate.studies.design.surrogate import Figure
from insulate.studies.design.zones import named

from tests.support import pipes
from tests.support.building import (
    ANNUITY,
    PER_WATT,
    PRICES,
    millimetres,
    pipe,
    pipe_loss,
    seeded_zones,
    two_pipes,
)
from tests.support.cases import changed
from tests.support.fitted import gmsh_session
from tests.support.taylor import slope_and_rises, taylor_rates

pytestmark = pytest.mark.usefixtures("no_pictures")
SIZES = [12, pytest.param(None, marks=pytest.mark.slow)]
STEPS_OF_20 = millimetres(*range(20, 220, 20))
ECONOMIC = {"cost": PRICES, "goal": {"kind": "annual_cost"}}


def priced_ellipse(size, **prices):
    """A descent keeps the volume, so the cost's gradient leaves out the price of the insulant."""
    prices = PRICES | {"insulant_per_m3": 1e-9} | prices
    body = {"builtin": "ellipse:2,1", "unit": "50 mm"}
    return pipe(100, 150, size, **ECONOMIC | {"cost": prices}) | {"body": body}


def test_the_gradient_of_the_cost_of_heat_passes_a_taylor_test():
    rates = taylor_rates(priced_ellipse(12, jacket_per_m2=0), (4e-4, 2e-4, 1e-4))
    assert rates == approx([2, 2], abs=0.1)


def test_the_jacket_of_a_convex_body_grows_by_two_pi_for_each_unit_of_thickness():
    """This gradient is smoothed, since the area of the facets themselves is rough."""
    true = ANNUITY * PRICES["jacket_per_m2"] * 2 * math.pi * 0.01  # for a move of 10 mm
    coarse, fine = (
        abs(
            slope_and_rises(priced_ellipse(size, energy_per_kWh=1e-12), (), even=True)[0] / true - 1
        )
        for size in (12, 3)
    )
    assert fine < min(coarse / 3, 0.03)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.slow
def test_the_least_thickness_that_is_sold(size):
    tables = {"insulant": {"stock": STEPS_OF_20}, "target": {"jacket_temperature": "55 °C"}}
    case = pipes.pipe(114.3, 400, pipes.table(pipes.WOOL), 25, 0.1, **tables)
    result = insulate.run_case(case | {"solver": {"size": size and f"{size} mm"}})
    found = result.physical
    assert found["least_uniform_thickness_mm"] == found["uniform_thickness_mm"] == approx(120)
    assert found["heat_loss_W"] == approx(147.30, rel=1e-3)
    assert found["worst_jacket_temperature_C"] == approx(51.81, abs=0.1)
    thinner = {"thickness_mm": 100, "worst_jacket_temperature_C": 56.80}
    assert found["next_thinner"] == approx(thinner, abs=0.1)
    assert "of 100 mm, fails at 56.8" in str(result)


@pytest.mark.parametrize("size", SIZES)
def test_two_pipes_as_zones_with_their_bill_and_their_drawings(tmp_path, size):
    insulant = {"volume": "45 L/m", "stock": millimetres(20, 30, 40, 60, 80)}
    zones = {"names": {"=steam": "small", "water": ["large"]}}
    case = two_pipes(tmp_path, size, insulant=insulant, zones=zones, cost=PRICES)
    result = insulate.run_case(case, out=tmp_path / "out")
    found = result.physical
    assert [zone["thickness_mm"] for zone in found["zones"].values()] == [60, 40]
    assert found["heat_loss_W"] == approx(64.596, rel=2e-4)
    assert found["uniform_heat_loss_W"] == approx(71.002, rel=2e-4)
    kept = (71.002 - 64.596) / (71.002 - found["free_heat_loss_W"])
    assert found["gain_kept_fraction"] == approx(kept, rel=3e-3)
    assert found["free_insulant_litres"] == approx(45)

    with (tmp_path / "out" / "bill_of_materials.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["zone"] for row in rows] == ["'=steam", "water"]
    for row, (inner, outer) in zip(rows, [(0.015, 0.075), (0.08, 0.12)], strict=True):
        volume, jacket = math.pi * (outer**2 - inner**2), 2 * math.pi * outer
        exact = {"area_m2": 2 * math.pi * inner, "insulant_litres": 1e3 * volume}
        exact |= {"jacket_area_m2": jacket, "price": 1200 * volume + 60 * jacket}
        assert {key: float(row[key]) for key in exact} == approx(exact, rel=5e-3)
    assert drawn_area(tmp_path / "out") == approx(1e3 * found["insulant_litres"], rel=1e-6)
    volume, faces = solid_of(tmp_path / "out")
    assert volume == approx(1e6 * found["insulant_litres"], rel=2e-3) and faces <= 20

    again = insulate.load(tmp_path / "out")
    assert (again.physical, str(again)) == (found, str(result))


def drawn_area(folder):
    """The area of the DXF's outlines by shapely, in which a loop within a loop is a hole."""
    shape = shapely.Polygon()
    for line in ezdxf.readfile(folder / "coat.dxf").modelspace():
        assert line.closed
        shape = shape.symmetric_difference(shapely.Polygon(line.get_points("xy")))
    return shape.area


def solid_of(folder):
    """The volume of the STEP file's solids, and the number of their faces."""
    with gmsh_session():
        solids = gmsh.model.occ.importShapes(str(folder / "coat.step"))
        return sum(gmsh.model.occ.getMass(*x) for x in solids), len(gmsh.model.occ.getEntities(2))


@pytest.mark.parametrize("heads", ["flat", pytest.param("ellipsoidal", marks=pytest.mark.slow)])
def test_a_vessels_coat_is_a_solid_of_revolution(tmp_path, heads):
    body = {"builtin": "vessel", "diameter": "200 mm", "height": "150 mm", "heads": heads}
    case = changed(pipe(1, 90, 25, evaluate={"thickness": "30 mm"}), body=body)
    result = insulate.run_case(case, out=tmp_path)
    volume, faces = solid_of(tmp_path)
    assert volume == approx(1e6 * result.physical["insulant_litres"], rel=5e-3)
    assert faces <= 12


def yearly(thickness):
    """The cost of each metre of the pipe of 114.3 mm at 250 °C, from the thickness in mm."""
    outer = 0.05715 + thickness / 1e3
    investment = 1200 * math.pi * (outer**2 - 0.05715**2) + 60 * 2 * math.pi * outer
    return PER_WATT * pipe_loss(57.15, thickness, 230, k=0.05) + ANNUITY * investment


def steam_line(size, stock=None, **tables):
    insulant = {"conductivity": "0.05 W/(m K)", "stock": stock}
    return changed(pipe(114.3, 250, size, insulant=insulant, **ECONOMIC), **tables)


@pytest.mark.parametrize("size", SIZES)
def test_the_economic_thickness(size):
    found = insulate.run_case(steam_line(size, cost={"co2_kg_per_kWh": 0.2})).physical
    exact = minimize_scalar(yearly, bounds=(10, 300))
    assert (exact.x, exact.fun) == approx((83.26, 46.239), rel=1e-4)
    assert found["thickness_mm"]["mean"] == approx(exact.x, rel=5e-3)
    assert found["annual_cost"] == approx(exact.fun, rel=1e-4)
    bare, loss = pipe_loss(57.15, 0, 230), pipe_loss(57.15, exact.x, 230, k=0.05)
    investment = (exact.fun - PER_WATT * loss) / ANNUITY
    assert found["annual_saving"] == approx(PER_WATT * bare - exact.fun, rel=1e-3)
    assert found["payback_years"] == approx(investment / (PER_WATT * (bare - loss)), rel=0.01)
    assert found["co2_saved_kg"] == approx(0.2 * 8 / 0.85 * (bare - loss), rel=2e-3)


@pytest.mark.parametrize(
    ("size", "target", "chosen"),
    [
        (12, None, 80),
        (12, {"heat_loss": "65 W/m"}, 120),
        pytest.param(None, None, 80, marks=pytest.mark.slow),
    ],
)
def test_the_economic_thickness_from_stock(size, target, chosen):
    found = insulate.run_case(steam_line(size, STEPS_OF_20, target=target)).physical
    assert found["thickness_mm"]["mean"] == approx(chosen)
    assert found["annual_cost"] == approx(yearly(chosen), rel=1e-4)


@pytest.mark.slow
def test_a_target_overrules_the_economic_thickness():
    found = insulate.run_case(steam_line(12, target={"heat_loss": "65 W/m"})).physical
    assert pipe_loss(57.15, found["thickness_mm"]["mean"], 230, k=0.05) == approx(65, rel=2e-3)
    assert found["heat_loss_W"] <= 65


@pytest.mark.slow
def test_zones_of_any_thickness_keep_all_the_gain_of_two_pipes(tmp_path):
    case = two_pipes(tmp_path, insulant={"volume": "45 L/m"}, zones={"count": 2})
    found = insulate.run_case(case).physical

    def loss(small):
        large = math.sqrt(45e3 / math.pi - (15 + small) ** 2 + 15**2 + 80**2) - 80
        return pipe_loss(15, small, 200) + pipe_loss(80, large, 60)

    exact = minimize_scalar(loss, bounds=(10, 100))
    assert found["zones"]["zone 1"]["thickness_mm"] == approx(exact.x, rel=0.02)
    assert (found["heat_loss_W"], found["insulant_litres"]) == approx((exact.fun, 45), rel=2e-4)
    assert found["gain_kept_fraction"] == approx(1, abs=0.02)


@pytest.mark.parametrize("seed", range(12))
def test_the_search_finds_the_best_of_all_designs_of_a_formula(seed):
    """Lagged pipes that warm each other a little. The last has too many designs to weigh.

    For every third seed, a quick solve is 5% too high, as it is where the heat flux is singular.
    """
    random, zones = np.random.default_rng(seed), 6 if seed == 11 else 3 + seed % 2
    radii, rises = random.uniform(10, 120, zones), random.uniform(30, 300, zones)
    stock = np.array([10.0, 20, 30, 45, 60])

    def figures(design, is_accurate=True):
        t = np.array(design)
        loss = sum(map(pipe_loss, radii, t, rises)) * (1 + 0.01 * np.tanh((t[0] - t[1]) / 30))
        scatter = 0 if is_accurate else (1e-3 if seed % 3 else 0.05) + 2e-4 * np.sin(t @ radii)
        return (1 + scatter) * np.array([loss, np.sum(t * (t + 2 * radii))])

    most = figures(np.full(zones, random.uniform(18, 50)))[1]
    kinds = [Figure(falls=True, rises=False), Figure(falls=False, rises=True, limit=most)]
    search = DesignSearch(MPI.COMM_SELF, figures, kinds, 7.0, 3e-4, 48)
    found = search.from_stock([stock] * zones, [30] * zones)
    allowed = (each for each in product(stock, repeat=zones) if figures(each)[1] <= most)
    assert figures(found)[0] == approx(min(figures(each)[0] for each in allowed), rel=3e-4)
    assert search.is_settled


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_the_search_finds_the_best_of_all_125_coats(tmp_path, seed):
    """All are solved roughly. Those that could still win are solved quickly, then accurately."""
    case, share = seeded_zones(seed, tmp_path)
    case |= ECONOMIC | {"cost": PRICES | {"energy_per_kWh": 0.03 * share}}
    scaled = ScaledCase.of(read_case(case, MPI.COMM_WORLD), MPI.COMM_WORLD)
    problem, scales = problem_of(scaled, "resolved"), scaled.scales
    zones = named(problem, {name: [name] for name in "abc"}).values()
    goals = [GOALS["heat_loss"], problem.goal]

    units = np.array([scales.litres(2), scales.watts, 1])

    def by_tag(design):
        sizes = zip(zones, design, strict=True)
        return {tag: scales.thickness(size / 1e3) for tags, size in sizes for tag in tags}

    def figures(coat):
        return units * [coat.mass, *coat.values.values()]

    def rough(design):
        ratio = problem.insulation.insulant_conductivity
        coat = laid(search.envelope, {tag: ratio * each for tag, each in by_tag(design).items()})
        own = search.evaluator(coat, degree=2)
        return units * [coat.volume / ratio, *(own.measure(own.uniform, x).value for x in goals)]

    with problem.insulation.search(problem, None) as search:
        table = {design: rough(design) for design in product([10, 20, 30, 45, 60], repeat=3)}
    # Most of a cheap solve's error is the same for all designs, and one accurate solve shows it.
    middle, accurate = (20, 45, 30), partial(zoned.evaluate, tol=None)
    true = figures(accurate(problem, by_tag(middle), goals))
    quick = figures(zoned.estimate(problem, by_tag(middle), goals))
    table = {design: own * true / table[middle] for design, own in table.items()}
    lowered, limited = [(1, 0), (0, 1), (2, 0)][seed % 3]
    limit = math.inf if lowered == 2 else np.quantile([x[limited] for x in table.values()], share)
    if lowered == 1:
        case = changed(case, goal=None, insulant={"volume": f"{limit} L/m"})
    elif lowered == 0:
        case = changed(case, goal=None, target={"heat_loss": f"{limit} W/m"})
    for solve, bias, doubts in (
        (zoned.estimate, true / quick, np.array([0.02, 0.025, 0.02])),
        (accurate, 1, np.array([0.005, 0.02, 0.01])),
    ):
        most = [(1 + doubts) * own for own in table.values()]
        surely = min(own[lowered] for own in most if own[limited] <= limit)
        least = {design: (1 - doubts) * own for design, own in table.items()}
        near = [x for x, own in least.items() if own[limited] <= limit and own[lowered] <= surely]
        better = {x: bias * figures(solve(problem, by_tag(x), goals)) for x in near}
        print(len(near), np.max([abs(table[x] / better[x] - 1) for x in near], axis=0) / doubts)
        table = better
    allowed = [design for design, own in table.items() if own[limited] <= limit]
    result = insulate.run_case(case)
    found = tuple(zone["thickness_mm"] for zone in result.physical["zones"].values())
    print(f"seed {seed}: {found} after {result.design['solves']} solves")
    assert found == min(allowed, key=lambda design: table[design][lowered])


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (
            {"insulant": {"stock": ["80 mm"], "volume": "9 L/m"}},
            "the thinnest, 80 mm, already takes",
        ),
        (
            {"insulant": {"stock": ["2 cm"], "volume": None}, "target": {"heat_loss": "9 W/m"}},
            "the thickest, 20 mm, gives a heat loss of 42",
        ),
        ({"insulant": {"stock": ["20 mm"], "min_thickness": "3 cm"}}, "no thickness between"),
        ({"insulant": {"stock": []}}, "needs a thickness above zero"),
        ({"zones": {"names": ["outside", "outside"]}}, "twice"),
        ({"zones": {"names": {"a": "outside", "b": "outside"}}}, "'a' and 'b' overlap"),
        ({"zones": {"names": ["lid"]}}, "lid"),
        ({"zones": {"names": ["outside"], "count": 2}}, "give one of: names, count"),
        ({"goal": {"kind": "annual_cost"}}, r"\[cost\] is missing"),
        ({"cost": PRICES | {"efficiency": 85}}, "efficiency is a share"),
        ({"cost": PRICES | {"interest": 8}}, "interest is a share"),
        ({"cost": PRICES | {"years": None}}, "years is missing"),
        ({"cost": PRICES | {"energy_per_kWh": "0,04"}}, "decimal comma"),
        ({"cost": {"energy_per_kWh": 0.1}, "goal": {"kind": "annual_cost"}}, "has no end"),
    ],
)
def test_a_design_that_cannot_be_had_is_explained(tables, words):
    with pytest.raises(insulate.InputError, match=words):
        insulate.run_case(changed(pipe(60, 120, insulant={"volume": "9 L/m"}), **tables))


def test_a_search_that_runs_out_of_solves_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("insulate.studies.design.by_zones._LEAST_BUDGET", 2)
    monkeypatch.setattr("insulate.studies.design.by_zones._BUDGET_PER_ZONE", 1)
    insulant = {"volume": "45 L/m", "stock": millimetres(20, 30, 40, 50, 60, 70, 80)}
    case = two_pipes(tmp_path, 20, insulant=insulant, zones={"names": ["small", "large"]})
    result = insulate.run_case(changed(case, solver={"tol": 0.02}))
    assert "Another design may do a little better" in str(result)
