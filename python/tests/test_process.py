"""The module among threads, signals and other programs."""

import doctest
import os
import re
import signal
import subprocess
import sysconfig
import threading
import time
from pathlib import Path

import pyomo.environ as pyo
import pytest
import tangere

PROGRAM = Path(sysconfig.get_path("scripts"), "tangere")


def test_ctrl_c_stops_a_run_while_other_threads_go_on(slide):
    # The timer fires only if the run has released the GIL.
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
    began = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        tangere.simulate(slide, method="time-stepping", steps=10**9, time_limit=120)
    assert time.monotonic() - began < 60


def test_the_program_is_installed():
    listed = subprocess.run([PROGRAM, "examples"], capture_output=True, text=True, check=True)
    assert "falling_cuboid" in listed.stdout
    refused = subprocess.run([PROGRAM, "simulate", "none.toml"], capture_output=True, check=False)
    assert refused.returncode == 2


def test_pyomo_calls_the_program_and_its_file_is_solved(tmp_path):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(None, 1))
    model.cost = pyo.Objective(expr=(model.x - 2) ** 2)
    model.write(str(tmp_path / "model.nl"))
    assert tangere.solve(tmp_path / "model.nl").objective == pytest.approx(1)
    pyo.SolverFactory("asl:tangere", executable=str(PROGRAM)).solve(model)
    assert pyo.value(model.x) == pytest.approx(1)


def test_the_manual_runs(repository, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(repository / "examples")
    assert doctest.testmod(tangere) == (0, 5)
    pages = [repository / "README.md", *repository.glob("docs/*.md")]
    found = [re.findall(r"```python\n(.*?)```", own.read_text("utf-8"), re.DOTALL) for own in pages]
    assert sum(map(len, found)) >= 5
    for blocks in found:
        exec("\n".join(blocks), {})  # noqa: S102
