"""What pickles hold: plain data with a format version, from which a run can be made again."""

import json
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _native
from ._native import InputError

Recipe = dict[str, Any]

_VERSION = 1
# A motion is the same again if it ends within this many metres, or ten of its tolerances.
_SAME = 1e-6


def pack(**fields: Any) -> dict[str, Any]:
    return {"version": _VERSION, **fields}


def check(state: Mapping[str, Any]) -> None:
    if (version := state.get("version")) != _VERSION:
        raise InputError(
            f"the pickle has format version {version}, and this tangere reads version {_VERSION}: "
            "install a newer tangere"
        )


def run_again(recipe: Recipe, result: Mapping[str, Any]) -> _native.Outcome:
    """The run of a recipe. It warns if that does not end as `result` says."""
    if "simulator" in recipe:
        outcome, _ = _native.Stepper.restore(recipe["simulator"]).motion()
    elif "search" in recipe:
        options = recipe["options"] | {"plan": None, "time_limit": None}
        functions = {role: _native.Tape(*tape) for role, tape in recipe["tapes"].items()}
        search = recipe["search"] | {"saved": recipe["plan"]}
        outcome = _native.Scene.parse(recipe["scene"], "").control(options, search, functions)
    else:
        options = recipe["options"] | ({} if result["status"] == "limit" else {"time_limit": None})
        outcome = _native.Scene.parse(recipe["scene"], "").simulate(
            options, recipe["tolerance"], ([], [])
        )
    ends = [
        np.array([body["position"] for body in own["final"].values()], float)
        for own in (result, json.loads(outcome.write("json", 0.0)))
    ]
    apart = np.abs(ends[0] - ends[1]).max()
    if apart > max(_SAME, 10 * (recipe.get("tolerance") or 0)):
        warnings.warn(
            f"the pickled motion was computed again, and now ends {apart:.1e} m from its `final`: "
            "it was stopped early, or is chaotic and comes from another release or machine",
            RuntimeWarning,
            stacklevel=4,
        )
    return outcome
