"""Fitting the numbers of a scene to recorded motions."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from . import _native, _pickles
from ._arguments import array, count, counts, row
from ._native import InputError
from ._results import Result, framed
from ._scene import FilePath, Scene, check
from ._state import Array

Trial = (
    tuple[Scene | FilePath, npt.ArrayLike, Mapping[str, npt.ArrayLike]]
    | tuple[Scene | FilePath, FilePath]
)


class Fitted(Result):
    """What `fit` has found. In a notebook it shows the first trial over its fitted motion.

    A pickle holds all but the pages.
    """

    def __init__(self, native: _native.Fitted) -> None:
        text, summary, self._scenes = native.texts()
        super().__init__(text, summary)
        self._native: _native.Fitted | None = native

    def __getstate__(self) -> dict[str, Any]:
        return _pickles.pack(result=self._text, summary=self._summary, scenes=self._scenes)

    def __setstate__(self, state: dict[str, Any]) -> None:
        _pickles.check(state)
        super().__init__(state["result"], state["summary"])
        self._scenes, self._native = state["scenes"], None

    @property
    def values(self) -> dict[str, float]:
        """The value of each parameter."""
        return {key: own["value"] for key, own in self._file["parameters"].items()}

    @property
    def uncertainties(self) -> dict[str, float]:
        """One standard deviation of each. It is infinite where the data do not determine it."""
        unknown = {False: math.inf, None: math.nan}
        return {
            key: unknown.get(own["determined"], own["uncertainty"])
            for key, own in self._file["parameters"].items()
        }

    @property
    def undetermined(self) -> list[str]:
        """The parameters of which the data say no more than their bounds do."""
        return [key for key, own in self.uncertainties.items() if math.isinf(own)]

    @property
    def correlations(self) -> Array:
        """That of the errors of each two parameters, in their order."""
        return np.array(self._file["correlations"], float)

    @property
    def noise(self) -> dict[str, float]:
        """The standard deviation of each measured key: as given, or as the residuals show it."""
        return dict(self._file["noise"])

    @property
    def notes(self) -> list[str]:
        """What to know before the values are trusted, such as a misfit that is more than noise."""
        return list(self._file["notes"])

    @property
    def trials(self) -> list[dict[str, Any]]:
        """For each trial its `misfit` by key, its `outliers`, and the `qpos` and `qvel` it starts at."""
        return list(self.to_dict()["trials"])

    @cached_property
    def scenes(self) -> list[Scene]:
        """Each trial's scene with the values, and with its start if that was estimated."""
        return [Scene.from_toml(text) for text in self._scenes]

    def save(self, path: FilePath, *, trial: int = 0) -> None:
        """Writes the result as `.json`, or a trial's scene as `.toml` or its page as `.html`."""
        kind = Path(path).suffix.lower()
        if kind not in (".json", ".toml", ".html"):
            raise InputError(f"cannot save {path}: end its name in .json, .toml or .html")
        if count("trial", trial, 0) >= len(self._scenes):
            raise InputError(f"`trial` is {trial}, and must be below {len(self._scenes)}")
        text = self._page(trial) if kind == ".html" else self._scenes[trial]
        Path(path).write_bytes((self._text if kind == ".json" else text).encode())

    def _page(self, trial: int) -> str:
        if self._native is None:
            raise InputError("a pickle of a fit has no pages: save those before it, or fit again")
        return self._native.page(trial)

    def _repr_html_(self) -> str | None:
        return framed(self._page(0)) if self._native and self._file["noise"] else None


def fit(
    trials: Iterable[Trial],
    parameters: Mapping[str, npt.ArrayLike],
    *,
    noise: Mapping[str, float] | None = None,
    estimate_starts: bool = False,
    tolerance: float = 1e-6,
    searches: int | None = None,
    threads: int = 0,
    time_limit: float | None = None,
) -> Fitted:
    """Finds the values of some numbers at which scenes best follow their recorded motions.

    Args:
        trials: Each is `(scene, times, measured)`, or `(scene, path)` of a CSV file. `measured` has a
            row for each time under keys such as `crate.position`, `crate.orientation` or
            `hinge.velocity`. NaN is a gap. Keys such as `servo.ctrl` are what drove the motion.
        parameters: The keys of derivatives, such as `world.friction`, each with its two bounds. The
            fit starts from the first scene's own values, and all trials share the result.
        noise: The standard deviation of some measured keys. That of the others is estimated.
        estimate_starts: Estimates each trial's state at its first time too. Else each starts as its
            scene does, at time zero.
        tolerance: Of the simulations.
        searches: The most, each from other values. The default is 8 for one trial, and fewer for many.
        threads: The most to use, or 0 for all cores. The result does not depend on it.
        time_limit: In seconds. The best values so far are then returned.

    Raises:
        InputError: If a scene, the data or an argument is refused. A fit that is stopped, or does
            not settle, gives a `NotSolvedWarning`.
    """
    if not isinstance(parameters, Mapping):
        raise InputError('give the parameters with their bounds, as {"world.friction": (0.1, 1)}')
    options = counts(1, searches=searches) | counts(0, threads=threads)
    options |= {
        "parameters": [(key, _numbers(key, own, 2)) for key, own in parameters.items()],
        "noise": [(key, *_numbers(key, own, 1)) for key, own in (noise or {}).items()],
        "estimate_starts": bool(estimate_starts),
        "tolerance": tolerance,
        "time_limit": time_limit,
    }
    found = Fitted(_native.Fitted([_trial(k, own) for k, own in enumerate(trials)], options))
    found._warn()
    return found


def _numbers(key: str, values: npt.ArrayLike, size: int) -> list[float]:
    numbers = row(key, values)
    if len(numbers) != size:
        raise InputError(f"give `{key}` {('one standard deviation', 'its two bounds')[size - 1]}")
    return numbers


def _trial(number: int, trial: Any) -> tuple[_native.Scene, Any]:
    match trial:
        case (scene, str() | PathLike() as path):
            return check(scene), path
        case (scene, times, Mapping() as measured):
            times, series = row("times", times), []
            for key, values in measured.items():
                rows = array(key, values)
                if rows.shape[:1] != (len(times),):
                    shape = f"has the shape {rows.shape}, and needs a row for each"
                    raise InputError(f"trial {number}: `{key}` {shape} of {len(times)} times")
                series.append((key, rows.ravel().tolist()))
            return check(scene), (times, series)
    raise InputError("give a list of trials, each as (scene, times, measured) or (scene, path)")
