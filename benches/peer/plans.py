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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    runs = parser.parse_args().runs
    columns = ["Task", "Stack: cost", "Drift", "Time", "Tangere: cost", "Drift", "Time"]
    columns += ["Times faster", "Gain of a second thread"]
    print("|", " | ".join(columns), "|\n|" + " --- |" * len(columns))
    ratios, gains = [], []
    for path in sorted((ROOT / "benches/tasks").glob("*.toml")):
        job = ["control", str(path)]
        stack = [sys.executable, str(HERE / "casadi_fesd.py"), *job, "--time-limit", "120"]
        theirs = median_run(runs, stack)
        ours, paired = (median_run(runs, [BINARY, *job, "--threads", count]) for count in "12")
        cells = [path.stem]
        for plan in (theirs, ours):
            cost, drift = replayed(path, plan)
            cells += [f"{cost:.4g}", f"{drift:.0e}", f"{plan['solve_seconds']:.2f} s"]
        ratios.append(theirs["solve_seconds"] / ours["solve_seconds"])
        gains.append(ours["solve_seconds"] / paired["solve_seconds"])
        print("|", " | ".join(cells), f"| {ratios[-1]:.0f} | {gains[-1]:.1f} |", flush=True)
    ratio, gain = (statistics.geometric_mean(values) for values in (ratios, gains))
    print(f"\nGeometric means: {ratio:.0f} times faster, and {gain:.1f} from a second thread")


if __name__ == "__main__":
    main()
