import numpy as np
import pytest
import tangere
from numpy.testing import assert_allclose


def test_a_long_rosenbrock_chain():
    def objective(x):
        return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)

    assert_allclose(tangere.solve(tangere.Problem(objective, np.full(2000, 1.5))).x, 1, atol=1e-6)


def test_rows_bounds_and_pairs():
    problem = tangere.Problem(
        lambda x: (x - [2, 3, 0]) ** 2,
        [0, 0, 0],
        lower=[-np.inf, 0, -1],
        equalities=lambda x: x[2] - 0.5,
        inequalities=lambda x: x[0] + x[1] - 4,
        pairs=lambda x: (x[1] - x[0] + 1, 2 * x[1]),
    )
    solution = tangere.solve(problem)
    assert_allclose(solution.x, [2.5, 1.5, 0.5], atol=1e-7)
    assert solution.objective == pytest.approx(2.75) and solution.to_dict()["b_stationary"]


UFUNCS = "sin cos tan arcsin arccos arctan sinh cosh tanh exp log log10 log1p sqrt square"


@pytest.mark.parametrize(
    "function",
    [
        *(getattr(np, name) for name in UFUNCS.split()),
        lambda x: 2**x + x**x - 1 / x + np.float64(3) * x,
        lambda x: np.arctan2(x, 2.0) + np.hypot(x, 2.0) + np.linalg.norm([x, 1]),
    ],
)
def test_a_traced_function_is_numpys(function):
    problem = tangere.Problem(
        lambda x: 0, [0.35, 0], equalities=lambda x: [x[0] - 0.3, x[1] - function(x[0])]
    )
    assert tangere.solve(problem).x[1] == pytest.approx(function(0.3), abs=1e-7)


def test_faults_are_told(tmp_path):
    with pytest.warns(tangere.NotSolvedWarning, match="infeasible"):
        tangere.solve(tangere.Problem(np.square, [1], equalities=lambda x: x**2 + 1))
    with pytest.raises(tangere.InputError, match="two arrays"):
        tangere.solve(tangere.Problem(np.square, [1], pairs=lambda x: x))
    with pytest.raises(tangere.InputError, match="gave None"):
        tangere.solve(tangere.Problem(lambda x: None, [1]))
    (tmp_path / "bad.nl").write_text("nothing")
    with pytest.raises(tangere.InputError, match="bad.nl"):
        tangere.solve(tmp_path / "bad.nl")


@pytest.mark.parametrize(
    "function",
    [
        lambda x: abs(x[0]) + np.abs(x - 1).sum() + np.fabs(x[1]),
        lambda x: np.maximum(x[0], x[1]) + np.minimum(0.1, x[0]) + np.maximum(x, [0, 1, 2]) @ x,
        lambda x: np.max(x) - 2 * x.min() + np.max(np.eye(3) @ x * x, axis=0),
        lambda x: np.clip(x, 0, 0.4).sum() + np.clip(x[0], 0.5, None) + x.clip(-np.inf, 0.2)[0],
        lambda x: np.max(np.concatenate([x, 2 * x])) + np.min(np.stack([x[0], x[2]])),
        lambda x: np.linalg.norm(x) + np.linalg.norm(x, 1) + np.linalg.norm(x, np.inf),
    ],
)
def test_a_traced_kink_is_numpys(function):
    point = np.array([0.3, -0.7, 0.5])
    problem = tangere.Problem(function, point, lower=point, upper=point)
    assert tangere.solve(problem).objective == pytest.approx(function(point))


def test_a_solution_on_a_kink():
    target = np.array([3, 0.5, -0.2, -4])
    lasso = tangere.Problem(lambda x: (x - target) ** 2 / 2 + abs(x), np.ones(4))
    assert_allclose(tangere.solve(lasso).x, [2, 0, 0, -3], atol=1e-6)
    middle = tangere.Problem(lambda x: np.max(abs(x - target)), [1.0])
    assert_allclose(tangere.solve(middle).x, [-0.5], atol=1e-6)
    with pytest.raises(TypeError, match="`maximum`"):
        tangere.solve(tangere.Problem(lambda x: max(x[0], 0), [1]))


def test_second_derivatives_can_be_estimated():
    problem = tangere.Problem(lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, [-1.2, 1])
    exact, estimated = tangere.solve(problem), tangere.solve(problem, quasi_newton=10)
    assert_allclose(estimated.x, 1, atol=1e-6)
    assert estimated.to_dict()["iterations"] > exact.to_dict()["iterations"]
