#!/usr/bin/env python3
"""Plan the tasks of `benches/tasks` with tangere and with the paper's stack, and replay both.

`casadi_fesd.py` is the paper's method on CasADi and IPOPT. This project wrote it: it is not the
authors' code. Its time is the CPU time inside IPOPT, without building the problem. Tangere's is
the wall time of the whole search. Both run on one thread, and each time is the median of `--runs`.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from side_by_side import HERE, ROOT, best_of, error, numbers

BINARY = str(ROOT / "target/release/tangere")


def replayed(path: Path, plan: dict[str, Any]) -> tuple[float, float]:
    """The true cost of a plan's controls, and how far its claimed end is from the true one."""
    task = tomllib.loads(path.read_text())
    horizon, steps = task["time"]["horizon"], task["time"]["steps"]
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder) / "plan.json"
        saved.write_text(json.dumps(plan | {"version": 1, "horizon": horizon}))
        true = best_of(1, [BINARY, "simulate", str(path), "--plan", str(saved)])
    cost = 0.0
    for body in task["body"]:
        for row in plan["controls"].get(body["name"], []):
            weights = body["control"]["weight"]
            cost += horizon / steps * sum(w * u * u for w, u in zip(weights, row, strict=True))
        if goal := body.get("goal"):
            terms = zip(
                goal["weight"] + goal["velocity_weight"],
                numbers(true["final"][body["name"]]),
                [*goal["position"], goal["angle"], 0, 0, 0],
                strict=True,
            )
            cost += sum(weight * (value - target) ** 2 for weight, value, target in terms)
    return cost, error(plan, true)


def median_run(runs: int, command: list[str]) -> dict[str, Any]:
    """The run of median time. A plan that is not solved still counts."""
    alone = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    outputs = (
        subprocess.run([*command, "--json", "-"], capture_output=True, check=False, env=alone)
        for _ in range(runs)
    )
    results: list[dict[str, Any]] = [json.loads(output.stdout) for output in outputs]
    return sorted(results, key=lambda result: result["solve_seconds"])[runs // 2]


def cells(path: Path, plan: dict[str, Any]) -> list[str]:
    cost, drift = replayed(path, plan)
    return [f"{cost:.4g}", f"{drift:.0e}", f"{plan['solve_seconds']:.2f} s"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    runs = parser.parse_args().runs
    print("| Task | Method | Cost | Drift | Time | Times faster |\n|" + " --- |" * 6)
    ratios: dict[str, list[float]] = {"paper": [], "fesd": []}
    gains = []
    for path in sorted((ROOT / "benches/tasks").glob("*.toml")):
        job = ["control", str(path), "--time-limit", "120"]
        theirs = median_run(runs, [sys.executable, str(HERE / "casadi_fesd.py"), *job])
        print(f"| {path.stem} | The stack |", " | ".join(cells(path, theirs)), "| |")
        alone = {}
        for method, own in ratios.items():
            ours = median_run(runs, [BINARY, *job, "--method", method, "--threads", "1"])
            alone[method] = ours["solve_seconds"]
            own.append(theirs["solve_seconds"] / alone[method])
            print(f"| | `{method}` |", " | ".join(cells(path, ours)), f"| {own[-1]:.1f} |")
        paired = median_run(runs, [BINARY, *job, "--threads", "2"])
        gains.append(alone["fesd"] / paired["solve_seconds"])
    print("\nGeometric means:")
    for method, own in ratios.items():
        print(f"- `{method}` is {statistics.geometric_mean(own):.1f} times as fast as the stack")
    print(f"- a second thread makes `fesd` {statistics.geometric_mean(gains):.1f} times as fast")


if __name__ == "__main__":
    main()
