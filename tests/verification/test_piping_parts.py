"""CAD parts that are held hot under an even coat: seeded ones, and other people's."""

import csv
import math

import pytest
from pytest import approx

import insulate
from benchmarks.cases import held_under_a_coat

from tests.support.piping import piping_part

QUICK_SEEDS = (0, 6)


def answer(path, thickness, **solver):
    return insulate.run_case(held_under_a_coat(path, thickness) | {"solver": solver}).physical


def relative_error(physical):
    return physical["errors"]["heat_loss_W"] / physical["heat_loss_W"]


def check_seeded_part(seed, folder):
    """No coat keeps in more heat than the same volume round a ball does, or less than a slab."""
    volume, surface, thickness = piping_part(seed, path := folder / f"{seed}.step")
    found = answer(path, thickness)
    assert found["body_litres"] == approx(1e-6 * volume, rel=0.05)
    assert relative_error(found) <= 0.01
    inner, outer = (
        (3e-3 * litres / (4 * math.pi)) ** (1 / 3)
        for litres in (1e-6 * volume, 1e-6 * volume + found["insulant_litres"])
    )
    round_a_ball = 130 * 4 * math.pi / ((1 / inner - 1 / outer) / 0.04 + 1 / (10 * outer**2))
    assert 0.5 * round_a_ball < found["heat_loss_W"] < 130 * 10 * 2e-6 * surface


@pytest.mark.parametrize("seed", QUICK_SEEDS)
def test_a_seeded_part(seed, tmp_path):
    check_seeded_part(seed, tmp_path)


@pytest.mark.slow
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("first", [0, 50])
def test_at_most_one_of_fifty_seeded_parts_is_refused(first, tmp_path):
    refused = []
    for seed in range(first, first + 50):
        try:
            check_seeded_part(seed, tmp_path)
        except insulate.InsulateError as error:
            refused.append((seed, str(error)))
    assert len(refused) <= 1, refused


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["stamped_flange", "tee", "elbow", "hotend", "duct_bend", "Round_bend_reduction", "ball_valve"],
)
def test_a_public_part_is_within_its_estimate_of_a_finer_solve(name, public):
    folder = public.parent / "parts"
    with (folder / "SOURCES.tsv").open() as table:
        row = next(r for r in csv.DictReader(table, delimiter="\t") if r["file"] == f"{name}.step")
    path, thickness = folder / row["file"], float(row["thickness_mm"])
    measured = insulate.inspect(path).summary()
    for key in ("volume", "surface"):
        assert measured[key] == approx(float(row[key]), rel=0.02)
    usual, fine = answer(path, thickness), answer(path, thickness, tol=0.0025)
    assert relative_error(usual) <= 0.01
    allowed = relative_error(usual) + relative_error(fine)
    assert usual["heat_loss_W"] == approx(fine["heat_loss_W"], rel=allowed)
