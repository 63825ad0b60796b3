"""Damage anywhere in a saved file is refused, by the file's name."""

import json
import shutil
import zlib
from dataclasses import replace
from itertools import pairwise

from mpi4py import MPI

import numpy as np
import pytest
import pyvista

import insulate
from insulate.io.results import saving
from insulate.io.results.checksum import crc32

from tests.support.processes import ROOT

DATA = ROOT / "tests" / "data"


@pytest.fixture(scope="module")
def result():
    return insulate.solve("square", 1, size=0.1, starts=1)


def test_pieces_in_any_order_give_zlibs_checksum():
    random = np.random.default_rng(0)
    data = random.bytes(300_000)
    cuts = [0, 0, *sorted(random.integers(len(data), size=20).tolist()), len(data)]
    pieces = [(a, memoryview(data)[a:b]) for a, b in pairwise(cuts)]
    assert crc32(MPI.COMM_SELF, pieces[::-1], len(data)) == zlib.crc32(data)


def test_other_programs_can_check_and_open_the_file(result, tmp_path):
    saving.save_solution(result, tmp_path, False)
    rest, _, last = (tmp_path / "result.vtu").read_bytes().rpartition(b"<!--")
    assert int(last.split()[3], 16) == zlib.crc32(rest)
    grid = pyvista.read(tmp_path / "result.vtu")
    np.testing.assert_array_equal(grid.point_data["gap"].ravel(), result.gap.x.array)


@pytest.mark.parametrize("use", [insulate.load, insulate.make_body])
def test_a_flipped_bit_or_a_zeroed_page_is_refused(result, use, tmp_path):
    saving.save_solution(result, tmp_path, False)
    file = tmp_path / "result.vtu"
    whole = file.read_bytes()
    flips = [*range(60), *range(60, len(whole), 97), *range(len(whole) - 80, len(whole))]
    changes = [(at, bytes([whole[at] ^ 1])) for at in flips]
    changes += [(at, bytes(len(whole[at : at + 4096]))) for at in range(0, len(whole), 4096)]
    changes.append((whole.index(b"insulate 2"), b"insulate 1"))
    for at, new in changes:
        file.write_bytes(whole[:at] + new + whole[at + len(new) :])
        with pytest.raises(insulate.InputError, match=r"result\.vtu"):
            use(file)


def test_a_damaged_checkpoint_is_not_resumed(tmp_path):
    whole = (DATA / "checkpoint-2" / "checkpoint.vtu").read_bytes()
    saved = insulate.Checkpoint(tmp_path, resume=True)
    at = whole.index(b"<AppendedData") + 100
    saved.path.write_bytes(whole[:at] + bytes(16) + whole[at + 16 :])
    with pytest.raises(insulate.InputError, match=r"checkpoint\.vtu is damaged: its checksum"):
        insulate.solve(insulate.paper_disk(2), 0.4, checkpoint=saved)


def test_a_sweep_may_be_laid_out_anew_but_not_changed(tmp_path):
    file = shutil.copy(DATA / "sweep-2" / "summary.json", tmp_path / "summary.json")
    record = json.loads(file.read_text())
    file.write_text(json.dumps(record, sort_keys=True))
    assert insulate.load(tmp_path).rows == record["rows"]
    for change in ({"critical_mass": 1.9}, {"format": 1}, {"crc32": None}):
        file.write_text(json.dumps(record | change))
        with pytest.raises(insulate.InputError, match=r"summary\.json is damaged"):
            insulate.load(tmp_path)


def test_damaged_frames_are_refused(result, tmp_path):
    saving.save_solution(replace(result, frames=[result.skin()] * 2), tmp_path, False)
    file = tmp_path / "frames.npz"
    whole = file.read_bytes()
    for at in range(0, len(whole), 211):
        file.write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
        with pytest.raises(insulate.InputError, match=r"frames\.npz is damaged"):
            insulate.load(tmp_path)
    file.unlink()
    assert insulate.load(tmp_path).eigenvalue == result.eigenvalue
