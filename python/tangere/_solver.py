"""The interior-point solver, on its own."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from . import _native
from ._arguments import count, counts
from ._native import InputError
from ._results import Result
from ._scene import FilePath
from ._state import Array
from ._trace import Recording, flatten

Function = Callable[[Array], Any]


@dataclass(frozen=True, eq=False)
class Problem:
    """An NLP or an MPCC in an array `x` of any shape.

    Each function is called once, on symbols. It may use arithmetic and NumPy's smooth functions,
    and also `abs`, `np.maximum`, `np.minimum`, `np.max`, `np.min`, `np.clip` and norms.

    Attributes:
        objective: Its sum is made small.
        start: The first `x`, which also gives its shape.
        lower: The least `x`.
        upper: The most.
        equalities: They are held at zero.
        inequalities: They are held at or below zero.
        pairs: Returns two arrays `G` and `H`, and `0 <= G ⟂ H >= 0` is held.
    """

    objective: Function
    start: npt.ArrayLike
    _: KW_ONLY
    lower: npt.ArrayLike = -np.inf
    upper: npt.ArrayLike = np.inf
    equalities: Function | None = None
    inequalities: Function | None = None
    pairs: Function | None = None


class Solution(Result):
    """The point that the solver returned. `to_dict()` also has its multipliers and residuals."""

    def __init__(self, text: str, summary: str, shape: tuple[int, ...] | None) -> None:
        super().__init__(text, summary)
        self._shape = shape

    @property
    def x(self) -> Array:
        """The variables, in the shape of the start."""
        x = np.array(self._file["x"], float)
        return x if self._shape is None else x[: int(np.prod(self._shape))].reshape(self._shape)

    @property
    def objective(self) -> float:
        """The objective there."""
        return float(np.float64(self._file["objective"]))


def solve(
    problem: Problem | FilePath,
    *,
    tolerance: float | None = None,
    max_iterations: int | None = None,
    quasi_newton: int | None = None,
    threads: int = 0,
    time_limit: float | None = None,
) -> Solution:
    """Finds a local solution of an NLP or an MPCC.

    Args:
        problem: A problem, or the path of an AMPL `.nl` file.
        tolerance: The target for infeasibility, complementarity and stationarity. The default is 1e-8.
        max_iterations: The default is 20000.
        quasi_newton: Estimates second derivatives from this many steps, of which 10 suits most.
            By default they are exact.
        threads: The most to use, or 0 for all cores. The solution does not depend on it.
        time_limit: In seconds. The best point so far is then returned.

    Raises:
        InputError: If the problem or an argument is refused. One that is not solved gives a
            `NotSolvedWarning`.
    """
    options = counts(0, max_iterations=max_iterations, quasi_newton=quasi_newton)
    options |= {"threads": count("threads", threads, 0)}
    options |= {"tolerance": tolerance, "time_limit": time_limit}
    if isinstance(problem, Problem):
        solution = Solution(*_native.solve_tape(*_trace(problem), options), np.shape(problem.start))
    else:
        solution = Solution(*_native.solve_file(problem, options), None)
    solution._warn()
    return solution


def _trace(problem: Problem) -> tuple[_native.Tape, list[list[float]], list[int]]:
    start = np.asarray(problem.start, float)
    try:
        bounds = [np.broadcast_to(own, start.shape) for own in (problem.lower, problem.upper)]
    except ValueError:
        raise InputError(f"the bounds do not fit the start, of shape {start.shape}") from None
    recording = Recording(start.size, kinks=True)

    def call(function: Function | None) -> Any:
        return (
            [[], []] if function is None else function(recording.inputs.reshape(start.shape).copy())
        )

    rows = [flatten(call(problem.equalities)), flatten(call(problem.inequalities))]
    sides = call(problem.pairs)
    sides = list(map(flatten, sides)) if isinstance(sides, list | tuple | np.ndarray) else []
    if len(sides) != 2 or len(sides[0]) != len(sides[1]):
        raise InputError("`pairs` must return two arrays of one size")
    objective = flatten(call(problem.objective))
    for term in objective:
        recording.index(term)
    outputs = [sum(objective), rows, list(zip(*sides, strict=True))]
    variables = np.stack([start, *bounds], axis=-1).reshape(-1, 3).tolist()
    return recording.finish(flatten(outputs)), variables, [len(own) for own in rows]
