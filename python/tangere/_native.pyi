from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TypeAlias, final

_Path: TypeAlias = str | PathLike[str]
_Options: TypeAlias = Mapping[str, object]
_Bodies: TypeAlias = Sequence[tuple[Sequence[float], Sequence[float]]]
_Contact: TypeAlias = tuple[
    list[str], list[float], list[float], float, list[float], list[list[float]]
]

VERSION: str

class InputError(ValueError):
    """A scene, a file or an argument is refused. The message gives the cause and the remedy."""

@final
class Tape:
    def __init__(
        self,
        inputs: int,
        steps: Sequence[tuple[str, Sequence[int], float]],
        outputs: Sequence[int],
    ) -> None: ...

@final
class Outcome:
    def write(self, format: str, rate: float) -> str: ...
    def summary(self) -> str: ...
    def states(self, times: Sequence[float]) -> bytes: ...
    def contacts(self, time: float) -> list[_Contact]: ...
    def joint_forces(self, time: float) -> list[float]: ...
    def feedback(self, interval: int, bodies: _Bodies) -> list[float]: ...
    def replan(self, shift: int, bodies: _Bodies, time_limit: float | None) -> Outcome: ...

@final
class Scene:
    text: str
    dimension: int
    horizon: float
    bodies: list[str]
    joints: list[str]
    @staticmethod
    def read(path: _Path) -> Scene: ...
    @staticmethod
    def parse(text: str) -> Scene: ...
    def simulate(
        self, options: _Options, tolerance: float | None, derivatives: Sequence[str]
    ) -> Outcome: ...
    def control(
        self, options: _Options, search: _Options, functions: Mapping[str, Tape]
    ) -> Outcome: ...

def import_robot(
    path: _Path,
    positions: Mapping[str, float],
    velocities: Mapping[str, float],
    packages: Mapping[str, _Path],
    free_base: bool,
) -> tuple[str, list[str]]: ...
def solve_file(path: _Path, options: _Options) -> tuple[str, str]: ...
def solve_tape(
    tape: Tape, variables: Sequence[Sequence[float]], rows: Sequence[int], options: _Options
) -> tuple[str, str]: ...
def main(words: Sequence[str]) -> int: ...
