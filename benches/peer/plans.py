#!/usr/bin/env python3
"""Plan the tasks of `benches/tasks` with tangere and with the paper's stack, and replay both.

`casadi_fesd.py` is the paper's method on CasADi and IPOPT. This project wrote it: it is not the
authors' code. Its time is the CPU time inside IPOPT, without building the problem. Tangere's is
the wall time of the whole search, the best of three runs.
"""

import json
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


def main() -> None:
    print("| Task | Stack: cost | Drift | Time | Tangere: cost | Drift | Time | Times faster |")
    print("| --- | --- | --- | --- | --- | --- | --- | --- |")
    ratios = []
    for path in sorted((ROOT / "benches/tasks").glob("*.toml")):
        stack = [sys.executable, str(HERE / "casadi_fesd.py"), "control", str(path)]
        output = subprocess.run([*stack, "--time-limit", "120"], capture_output=True, check=False)
        plans = [json.loads(output.stdout), best_of(3, [BINARY, "control", str(path)])]
        cells = [path.stem]
        for plan in plans:
            cost, drift = replayed(path, plan)
            cells += [f"{cost:.4g}", f"{drift:.0e}", f"{plan['solve_seconds']:.2f} s"]
        ratios.append(plans[0]["solve_seconds"] / plans[1]["solve_seconds"])
        print("|", " | ".join(cells), f"| {ratios[-1]:.0f} |", flush=True)
    print(f"\nGeometric mean: {statistics.geometric_mean(ratios):.0f} times faster")


if __name__ == "__main__":
    main()
