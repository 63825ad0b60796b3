from mpi4py import MPI  # noqa: F401  (before any test imports DOLFINx)

import pytest

from tests.support.processes import ROOT

PUBLIC = ROOT.parent / "shared" / "meshes"


@pytest.fixture
def public():
    """The folder of other people's meshes, which is no part of the project."""
    if not PUBLIC.is_dir():
        pytest.skip("the public meshes are absent")
    return PUBLIC


@pytest.fixture
def no_pictures(monkeypatch):
    """Saving without rendering, which takes most of its time."""
    from insulate.report import gallery

    for name in ("draw_solution", "draw_table"):
        monkeypatch.setattr(gallery, name, lambda *_, **__: None)
