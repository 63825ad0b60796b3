"""Goals, conditions and options, as a caller gives them."""

import copy
import pickle

import pytest

import insulate
from insulate.insulation import make_problem
from insulate.model.conditions.bare import Bare
from insulate.model.insulation import InsulantOutOfRange

from tests.support.cases import answer


@pytest.fixture(scope="module")
def square():
    return insulate.square(size=0.2)


def test_adiabatic_and_insulated_are_one_condition(square):
    ways = [
        {"adiabatic": ["left", "top"]},
        {"insulated": (name for name in ("left", "top"))},
        {"adiabatic": "left", "insulated": ["top"]},
    ]
    first, *others = (insulate.evaluate(square, 0.3, **way) for way in ways)
    assert [result.eigenvalue for result in others] == [first.eigenvalue] * 2
    assert first.problem.adiabatic == first.problem.insulated == ("left", "top")
    assert answer(surfaces={"adiabatic": "left"}) == answer(surfaces={"insulated": "left"})


def test_the_keywords_pose_the_same_problem_again(square):
    given = {"source": 2, "fixed": {"top": 0.1}, "bare": ["left"], "max_thickness": 3, "film": 0.1}
    problem = make_problem(square, 1, **given)
    assert problem.goal.name == "mean_temperature"
    assert make_problem(square, 1, **problem.conditions()).conditions() == problem.conditions()
    assert (problem.film, problem.fixed, problem.source) == (0.1, {"top": 0.1}, 2)


def test_a_fixed_layer_of_no_thickness_is_bare(square):
    problem = make_problem(square, 1, fixed={"top": 0}, bare=["top", "left"])
    assert list(problem.surface_parts()[1]) == [Bare("any")]


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"goal": "mean_temperature"}, "needs a source"),
        ({"goal": "time_constant", "source": 1}, "cannot be combined"),
        ({"goal": "time constant"}, "Did you mean 'time_constant'"),
        ({"model": "thick"}, "unknown model"),
        ({"adiabatc": ["top"]}, "Did you mean 'adiabatic'"),
    ],
)
def test_a_slip_is_refused_before_the_body_is_read(keywords, words):
    with pytest.raises(insulate.InputError, match=words):
        insulate.solve("absent.msh", 1, **keywords)


def test_a_suggested_option_is_one_that_the_function_takes():
    with pytest.raises(insulate.InputError, match="Did you mean 'max_iterations'"):
        insulate.solve("disk", 1, max_iteration=5)
    with pytest.raises(insulate.InputError) as refusal:
        insulate.evaluate("disk", 1, max_iteration=5)
    assert "max_iterations" not in str(refusal.value)


def test_an_error_keeps_its_facts(square):
    with pytest.raises(InsulantOutOfRange) as caught:
        insulate.solve(square, 1, max_thickness=0.1)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value)), copy.copy(caught.value)):
        assert (error.mass, error.bound, error.thickness) == (1, "max", 0.1)
        assert (error.area, error.limit) == pytest.approx((4, 0.4))
        assert "takes only 0.4" in str(error)


def test_a_mass_of_zero_is_zero(square, no_pictures, tmp_path):
    result = insulate.evaluate(square, thickness=0)
    result.save(tmp_path)
    assert result.mass == result.summary()["mass"] == insulate.load(tmp_path).mass == 0
    assert (result.gain, result.bare_fraction) == pytest.approx((0, 1))
    bare = answer(insulant={"volume": None}, evaluate={"thickness": "0 mm"})
    assert bare["insulant_litres"] == bare["insulant_saved_litres"] == 0


def test_a_caller_may_annotate_a_result(square):
    result = insulate.evaluate(square, 1)
    result.notes, result.label = ["mine"], "first"
    assert (result.summary()["notes"], result.label) == (["mine"], "first")


def test_each_model_has_its_own_solution_and_a_result_has_all(square):
    thin, coat = (make_problem(square, 0.4, model=name) for name in ("thin", "resolved"))
    thin, coat = (vars(problem.insulation.evaluate(problem)).keys() for problem in (thin, coat))
    assert thin - coat == {"lower_bound", "proof", "covered_area"}
    assert coat - thin == {"coat", "uniform_coat", "offset"}
    assert vars(insulate.evaluate(square, 0.4)).keys() > thin | coat
