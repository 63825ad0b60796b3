"""The researcher's scripts, run as the manual prints them."""

import re

import pytest
from pytest import approx

import insulate

from tests.support.processes import ROOT, python

PAGES = {
    page: re.findall(r"```python\n(.*?)```", (ROOT / "docs" / f"{page}.md").read_text(), re.DOTALL)
    for page in ("tutorial", "python", "coefficients", "gradients", "extending")
}
SCRIPTS = {
    code.split()[1]: code for blocks in PAGES.values() for code in blocks if code.startswith("# ")
}
WITH_TAO = """
from mpi4py import MPI
from petsc4py import PETSc
import insulate
problem = insulate.Problem("square", size=0.1, film=0.1, source=1)
{}
def with_price(tao, x, gradient):
    value = objective(tao, x, gradient)
    gradient.array[:] = 0.1 * problem.weights * x.array_r - gradient.array_r
    return 0.05 * problem.mass(x.array_r**2) - value
x = PETSc.Vec().createWithArray(problem.uniform(1), comm=problem.comm)
low, high = x.duplicate(), x.duplicate()
low.set(0), high.set(10)
tao = PETSc.TAO().create(problem.comm)
tao.setType("blmvm"), tao.setVariableBounds(low, high), tao.setObjectiveGradient(with_price)
tao.setTolerances(gatol=1e-7), tao.solve(x)
mass, value = problem.mass(x.array_r), problem.value(x.array_r)
if problem.comm.rank == 0:
    print(mass, value)
"""


def numbers(code, ranks=1):
    run = python("-m", "mpi4py", "-c", code, ranks=ranks, timeout=600)
    assert run.returncode == 0, run.stderr
    return [float(each) for each in re.findall(r"\d+\.\d+(?:e-\d+)?", run.stdout)]


def numbers_here(name, capsys):
    exec(SCRIPTS[name], {})
    return [float(each) for each in re.findall(r"\d+\.\d+(?:e-\d+)?", capsys.readouterr().out)]


def test_the_scripts_are_short():
    assert len(SCRIPTS) == 4 and all(len(code.splitlines()) <= 30 for code in SCRIPTS.values())


@pytest.mark.parametrize("name", ["anisotropic.py", "own_goal.py"])
def test_two_ranks_agree_with_one(name, capsys):
    value, other = numbers_here(name, capsys)
    assert numbers(SCRIPTS[name], 2) == approx([value, other], rel=1e-4)
    assert other > 1e-3 if name == "anisotropic.py" else value < 0.5 * other


def test_scipy_finds_the_disks_optimum(capsys):
    rate, found, best, bare = numbers_here("with_scipy.py", capsys)
    assert rate == approx(2, abs=0.1) and bare > 0.1
    assert found == approx(best, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [4, 8])
def test_groups_of_ranks_give_the_serial_values(ranks, capsys):
    code = SCRIPTS["many_masses.py"].replace("// 4", f"// {ranks // 2}")
    serial = numbers_here("many_masses.py", capsys)
    assert len(serial) == 8 and numbers(code, ranks) == approx(serial, rel=1e-7)


@pytest.mark.slow
def test_tao_drives_a_problem_on_two_ranks():
    code = WITH_TAO.format(next(code for code in PAGES["gradients"] if "tao" in code))
    mass, value = numbers(code, 2)
    assert [mass, value] == approx(numbers(code), rel=1e-4)
    assert mass == approx(4 * 0.625, rel=0.01)  # the mean rises by 1 / 4 for each unit of thickness
    assert value == approx(insulate.evaluate("square", mass, film=0.1, source=1).value, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_a_pages_other_code_runs(page, tmp_path):
    code = "\n".join(code for code in PAGES[page] if not code.startswith("# "))
    run = python("-c", code, cwd=tmp_path, timeout=600)
    assert (run.returncode, run.stderr) == (0, "")


@pytest.mark.slow
def test_coefficients_and_own_physics_on_three_ranks():
    script = (ROOT / "tests" / "api" / "on_ranks.py").read_text()
    one = numbers(f"import sys; sys.path.insert(0, {str(ROOT)!r})\n{script}")
    three = numbers(f"import sys; sys.path.insert(0, {str(ROOT)!r})\n{script}", 3)
    assert len(one) == 9 and three == approx(one, rel=2e-4)
    assert one[1] == approx(one[2], rel=2e-6)  # a function on another mesh, and on the body's own
