"""Scenes: built in code, read from a file, or imported from a robot file."""

from __future__ import annotations

import copy
import os
import warnings
from collections.abc import Mapping
from itertools import takewhile
from os import PathLike
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy.typing as npt

from . import _native, _toml
from ._arguments import row_or_none
from ._native import InputError
from ._toml import Table

FilePath = str | PathLike[str]

_TIME_KEYS = {"horizon", "steps", "elements", "stages", "tolerance", "free", "time_weight"}


class Scene:
    """Bodies, joints, a time grid and perhaps a task, with the keys of a scene file.

    A value may be a list or a NumPy array, and an inner table, such as `goal`, is a dict. Every
    table stays open to change, and the scene is checked when it is run or saved.
    """

    def __init__(self, horizon: float, **keys: Any) -> None:
        """An empty scene. It takes the keys of `[time]` and of `[world]`."""
        time = {key: value for key, value in keys.items() if key in _TIME_KEYS}
        world = {key: value for key, value in keys.items() if key not in _TIME_KEYS}
        self._tables: Table = {"version": 1, "world": world, "time": {"horizon": horizon, **time}}
        self._comments = ""
        # Where the paths of its robots start.
        self._folder = os.getcwd()
        # The tables as text when they were last checked, and what that gave.
        self._checked: tuple[str, _native.Scene] | None = None

    @classmethod
    def load(cls, path: FilePath) -> Scene:
        """Reads a scene file."""
        scene = cls._of(_native.Scene.read(path))
        scene._folder = os.path.dirname(os.path.abspath(path))
        return scene

    @classmethod
    def from_toml(cls, text: str) -> Scene:
        """Reads the text of a scene file."""
        return cls._of(_native.Scene.parse(text, ""))

    @classmethod
    def _of(cls, checked: _native.Scene) -> Scene:
        scene = cls(checked.horizon)
        _warn_of_imports(checked)
        scene._tables = {"version": 1, "world": {}} | _toml.loads(checked.text)
        lines = checked.text.splitlines(keepends=True)
        scene._comments = "".join(takewhile(lambda line: line.startswith("#"), lines))
        scene._checked = _toml.dumps(scene._tables), checked
        return scene

    def with_values(self, values: Mapping[str, float]) -> Scene:
        """A copy with other numbers, each named by a key of derivatives such as `world.friction`."""
        return self._of(self._check().with_values([(k, float(own)) for k, own in values.items()]))

    @property
    def world(self) -> Table:
        """The table `[world]`."""
        table: Table = self._tables["world"]
        return table

    @property
    def time(self) -> Table:
        """The table `[time]`."""
        table: Table = self._tables["time"]
        return table

    @property
    def start(self) -> Table:
        """The table `[start]`, which moves the start by joint coordinates or to a keyframe."""
        table: Table = self._tables.setdefault("start", {})
        return table

    @property
    def uncertainty(self) -> Table:
        """The table `[uncertainty]`: the shares by which `friction` and `mass` may be off."""
        table: Table = self._tables.setdefault("uncertainty", {})
        return table

    @property
    def keyframes(self) -> Mapping[str, Table]:
        """The table of each keyframe, by its name."""
        return self._named("keyframe")

    @property
    def bodies(self) -> Mapping[str, Table]:
        """The table of each body, by its name."""
        return self._named("body")

    @property
    def joints(self) -> Mapping[str, Table]:
        """The table of each joint, by its name."""
        return self._named("joint")

    @property
    def sites(self) -> Mapping[str, Table]:
        """The table of each site, by its name."""
        return self._named("site")

    @property
    def tendons(self) -> Mapping[str, Table]:
        """The table of each tendon, by its name."""
        return self._named("tendon")

    @property
    def actuators(self) -> Mapping[str, Table]:
        """The table of each actuator, by its name."""
        return self._named("actuator")

    @property
    def couplings(self) -> tuple[Table, ...]:
        """The table of each coupling."""
        return tuple(self._tables.get("coupling", []))

    @property
    def springs(self) -> tuple[Table, ...]:
        """The table of each spring."""
        return tuple(self._tables.get("spring", []))

    @property
    def pairs(self) -> tuple[Table, ...]:
        """The table of each pair. Of two tables for the same bodies, the later decides."""
        return tuple(self._tables.get("pair", []))

    @property
    def robots(self) -> tuple[Table, ...]:
        """The table of each robot. Its bodies and joints are not among the scene's own tables."""
        return tuple(self._tables.get("robot", []))

    def _named(self, kind: str) -> Mapping[str, Table]:
        """It is read-only, since a new or a deleted entry would not reach the scene."""
        return MappingProxyType({table["name"]: table for table in self._tables.get(kind, [])})

    def add_body(self, name: str, **keys: Any) -> Table:
        """Adds a `[[body]]`, and returns its table."""
        return self._add("body", name=name, **keys)

    def add_joint(self, name: str, type: str, body: str, **keys: Any) -> Table:
        """Adds a `[[joint]]`, and returns its table. Without a `parent`, it holds on to the world."""
        return self._add("joint", name=name, type=type, body=body, **keys)

    def add_spring(self, body: str, **keys: Any) -> Table:
        """Adds a `[[spring]]`, and returns its table."""
        return self._add("spring", body=body, **keys)

    def add_pair(self, first: str, second: str, **keys: Any) -> Table:
        """Adds a `[[pair]]`, which gives two bodies their own contact, and returns its table."""
        return self._add("pair", bodies=[first, second], **keys)

    def add_parts_pair(self, first: str, second: str, **keys: Any) -> Table:
        """The same for two parts, or for a part and a body."""
        return self._add("pair", parts=[first, second], **keys)

    def add_site(self, name: str, **keys: Any) -> Table:
        """Adds a `[[site]]`, and returns its table."""
        return self._add("site", name=name, **keys)

    def add_tendon(self, name: str, **keys: Any) -> Table:
        """Adds a `[[tendon]]`, and returns its table."""
        return self._add("tendon", name=name, **keys)

    def add_coupling(self, follower: str, **keys: Any) -> Table:
        """Adds a `[[coupling]]`, which ties a joint or a tendon to a `leader`, and returns its table."""
        return self._add("coupling", follower=follower, **keys)

    def add_actuator(self, name: str, on: str, **keys: Any) -> Table:
        """Adds an `[[actuator]]` on a joint or a tendon, and returns its table."""
        return self._add("actuator", name=name, on=on, **keys)

    def add_keyframe(self, name: str, **keys: Any) -> Table:
        """Adds a `[[keyframe]]`, and returns its table."""
        return self._add("keyframe", name=name, **keys)

    def add_robot(self, file: FilePath, **keys: Any) -> Table:
        """Adds a `[[robot]]`, which stands for all of a URDF or an MJCF, and returns its table."""
        return self._add("robot", file=os.path.abspath(file), **keys)

    def _add(self, kind: str, /, **keys: Any) -> Table:
        table = copy.deepcopy(keys)
        self._tables.setdefault(kind, []).append(table)
        return table

    def to_toml(self) -> str:
        """The text of a scene file. Once a loaded scene is changed, only its first comments stay."""
        return self._check().text

    def save(self, path: FilePath) -> None:
        """Writes a scene file. The paths of its robots then start from that file's folder."""
        text, folder = self.to_toml(), os.path.dirname(os.path.abspath(path))

        def moved(file: FilePath) -> str:
            whole = os.path.join(self._folder, file)
            is_near = os.path.splitdrive(whole)[0] == os.path.splitdrive(folder)[0]
            return os.path.relpath(whole, folder) if is_near else whole

        robots = copy.deepcopy(list(self.robots))
        for robot in robots:
            robot["file"] = moved(robot["file"])
            if "packages" in robot:
                robot["packages"] = {name: moved(own) for name, own in robot["packages"].items()}
        if robots and _toml.dumps({"robot": robots}) != _toml.dumps({"robot": self.robots}):
            text = self._comments + _toml.dumps(self._tables | {"robot": robots})
        Path(path).write_text(text, encoding="utf-8")

    def _check(self) -> _native.Scene:
        text = _toml.dumps(self._tables)
        if self._checked is None or self._checked[0] != text:
            self._checked = text, _native.Scene.parse(self._comments + text, self._folder)
            _warn_of_imports(self._checked[1])
        return self._checked[1]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_checked": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_folder": os.getcwd()} | state)

    def __repr__(self) -> str:
        return f"<Scene with the bodies {list(self.bodies)} and the joints {list(self.joints)}>"


def _warn_of_imports(scene: _native.Scene) -> None:
    for note in scene.notes:
        warnings.warn(note, stacklevel=4)


def check(scene: Scene | FilePath) -> _native.Scene:
    """A scene, or the scene of a file, ready to run."""
    if isinstance(scene, Scene):
        return scene._check()
    if not isinstance(scene, str | PathLike):
        raise InputError(f"give a Scene or the path of a scene file, not {type(scene).__name__}")
    checked = _native.Scene.read(scene)
    _warn_of_imports(checked)
    return checked


def import_robot(
    path: FilePath,
    *,
    positions: Mapping[str, float] | None = None,
    velocities: Mapping[str, float] | None = None,
    packages: Mapping[str, FilePath] | None = None,
    free_base: bool = False,
    keyframe: str | None = None,
    qpos: npt.ArrayLike | None = None,
    qvel: npt.ArrayLike | None = None,
    rigid: bool = False,
    visuals: bool = True,
) -> Scene:
    """Turns a robot in URDF or MJCF into a spatial scene.

    Each thing that is approximated or left out gives a `UserWarning`, and a comment in the scene.

    Args:
        path: The robot file.
        positions: Where hinges and sliders start, in radians or metres.
        velocities: The rates at which they start.
        packages: The folder that each `package://NAME/` stands for.
        free_base: Whether the root of a URDF moves freely.
        keyframe: The keyframe of an MJCF to start in.
        qpos: All positions at the start, as a `Simulator` has them. `positions` changes them.
        qvel: The same for the velocities.
        rigid: Whether the contacts are rigid, and have no skin.
        visuals: Whether to keep the visuals and the colours. Without, the import is quicker.
    """
    tables = dict(positions or {}), dict(velocities or {}), dict(packages or {})
    start = keyframe, row_or_none("qpos", qpos), row_or_none("qvel", qvel)
    text, notes = _native.import_robot(path, *tables, (free_base, rigid, visuals), start)
    for note in notes:
        warnings.warn(f"{Path(path).name}: {note}", stacklevel=2)
    return Scene.from_toml(text)
