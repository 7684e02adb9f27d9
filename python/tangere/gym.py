"""Gymnasium environments, from a robot file and a reward. They need the package `gymnasium`."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ._arguments import count
from ._batch import Batch
from ._native import InputError
from ._scene import FilePath, Scene
from ._simulator import Simulator, StepError
from ._state import Array

__all__ = ["Environment", "VectorEnvironment"]

Info = dict[str, Any]


def _state(simulator: Simulator) -> Array:
    return np.concatenate([simulator.qpos, simulator.qvel])


class Environment(gymnasium.Env[Array, Array]):
    """A simulator with a reward. An action is its `ctrl`, and `simulator` is open to use.

    A step that fails truncates its episode, with no reward and the message in `info["failure"]`.

    Args:
        model: The path of an MJCF, a URDF or a scene file, a `Scene`, or a `Simulator` to copy.
        reward: Of the simulator after a step, and the action.
        seconds: How long an action is held.
        terminated: Whether the episode is over, of the simulator. By default it never is.
        observe: The observation of the simulator. By default it is `qpos`, and then `qvel`.
        start: Called with the simulator and a random generator after each reset, to set a state.
        max_steps: The steps after which an episode is truncated.
    """

    def __init__(
        self,
        model: Simulator | Scene | FilePath,
        reward: Callable[[Simulator, Array], float],
        *,
        seconds: float = 0.02,
        terminated: Callable[[Simulator], bool] | None = None,
        observe: Callable[[Simulator], Array] = _state,
        start: Callable[[Simulator, np.random.Generator], None] | None = None,
        max_steps: int | None = None,
    ) -> None:
        self.simulator = copy.copy(model) if isinstance(model, Simulator) else Simulator(model)
        if not self.simulator.actuators:
            raise InputError("the model has nothing to drive: give it an actuator or a control")
        self.seconds = seconds
        self._reward, self._terminated = reward, terminated
        self._observe, self._start = observe, start
        self._max_steps = None if max_steps is None else count("max_steps", max_steps, 1)
        self._steps = 0
        low, high = self.simulator.ctrl_range.astype(np.float32).T
        self.action_space = Box(low, high, dtype=np.float32)
        self.observation_space = Box(-np.inf, np.inf, self._observation().shape, np.float64)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Array, Info]:
        """Starts an episode. What follows depends on the seed and the actions alone."""
        super().reset(seed=seed)
        self.simulator.reset()
        self._steps = 0
        if self._start:
            self._start(self.simulator, self.np_random)
        return self._observation(), {}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, Info]:
        """Holds an action."""
        try:
            self.simulator.step(action, self.seconds)
        except StepError as error:
            return self._outcome(str(error))
        return self._outcome(None)

    def _observation(self) -> Array:
        return np.array(self._observe(self.simulator), np.float64)

    def _outcome(self, failure: str | None) -> tuple[Array, float, bool, bool, Info]:
        self._steps += 1
        if failure:
            return self._observation(), 0.0, False, True, {"failure": failure}
        reward = float(self._reward(self.simulator, self.simulator.ctrl))
        is_over = bool(self._terminated and self._terminated(self.simulator))
        is_late = self._max_steps is not None and self._steps >= self._max_steps
        return self._observation(), reward, is_over, is_late, {}


class VectorEnvironment(VectorEnv[Array, Array, Array]):
    """Copies of an environment, whose simulators step on all cores.

    They share its functions. One whose episode is over is reset by the next step. With a seed, copy
    `k` runs as the environment does with `seed + k`.

    Args:
        environment: What is copied.
        count: How many copies there are.
        threads: The most to use, or 0 for all cores.
    """

    def __init__(self, environment: Environment, count: int, *, threads: int = 0) -> None:
        if not isinstance(environment, Environment):
            raise InputError("give an `Environment` to copy, with no wrapper around it")
        self.batch = Batch(environment.simulator, count, threads=threads)
        self._copies = [copy.copy(environment) for _ in self.batch]
        for own, simulator in zip(self._copies, self.batch, strict=True):
            own.simulator, own.np_random = simulator, np.random.default_rng()
        self.num_envs, self._seconds = len(self.batch), environment.seconds
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_action_space = environment.action_space
        self.single_observation_space = environment.observation_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._is_over = np.zeros(self.num_envs, bool)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Array, Info]:
        """Starts an episode in each copy."""
        super().reset(seed=seed)
        self._is_over[:] = False
        seeds = [None if seed is None else seed + k for k in range(self.num_envs)]
        return np.array([own.reset(seed=seeds[k])[0] for k, own in enumerate(self._copies)]), {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, Info]:
        """Holds a row of `actions` in each copy."""
        self.batch._set_ctrl(actions)
        failures = self.batch._step(np.flatnonzero(~self._is_over).tolist(), self._seconds)
        rows, infos = [], Info()
        for k, own in enumerate(self._copies):
            if self._is_over[k]:
                rows.append((own.reset()[0], 0.0, False, False))
            else:
                outcome = own._outcome(failures.get(k))
                rows.append(outcome[:4])
                infos = self._add_info(infos, outcome[4], k)
        observations, rewards, terminated, truncated = map(np.array, zip(*rows, strict=True))
        self._is_over = terminated | truncated
        return observations, rewards, terminated, truncated, infos
