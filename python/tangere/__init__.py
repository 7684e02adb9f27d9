"""Simulation and optimal control of rigid bodies through contact, at high order.

>>> import tangere
>>> scene = tangere.Scene(horizon=1, gravity=[0, -10], friction=0.5)
>>> _ = scene.add_body("block", box=[1, 0.5], padding=0.05, position=[0, 0.75], velocity=[2, 0])
>>> _ = scene.add_body("floor", box=[10, 1], padding=0.05, fixed=True)
>>> round(float(tangere.simulate(scene).final.bodies["block"].position[0]), 9)
0.4

`docs/python.md` is the guide, and `docs/formats.md` lists the keys of a scene.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._native import VERSION, InputError

__version__ = VERSION
__all__ = [
    "Batch",
    "BodyState",
    "Contact",
    "Controller",
    "Fitted",
    "Frame",
    "Gradient",
    "InputError",
    "Jacobians",
    "JointState",
    "Motion",
    "NotSolvedWarning",
    "Plan",
    "Problem",
    "Reached",
    "Rollout",
    "Scene",
    "Simulator",
    "Solution",
    "State",
    "StepError",
    "Target",
    "control",
    "fit",
    "import_robot",
    "replan",
    "simulate",
    "solve",
]

if TYPE_CHECKING:
    from ._batch import Batch
    from ._controller import Controller
    from ._fit import Fitted, fit
    from ._frames import Frame, Reached, Target
    from ._results import Contact, Motion, NotSolvedWarning, Plan
    from ._rollout import Gradient, Jacobians, Rollout
    from ._runs import control, replan, simulate
    from ._scene import Scene, import_robot
    from ._simulator import Simulator, StepError
    from ._solver import Problem, Solution, solve
    from ._state import BodyState, JointState, State
else:
    # The program starts in this package, once for each solve of Pyomo's, and needs no NumPy.
    def __getattr__(name: str) -> object:
        parts = (
            "_batch",
            "_controller",
            "_fit",
            "_frames",
            "_results",
            "_rollout",
            "_runs",
            "_scene",
            "_simulator",
            "_solver",
            "_state",
        )
        for part in parts * (name in __all__):
            if found := vars(import_module(f".{part}", __name__)).get(name):
                globals()[name] = found
                return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
