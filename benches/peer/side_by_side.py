#!/usr/bin/env python3
"""Simulate one reference scene with tangere and with the paper's stack, and compare them.

`casadi_fesd.py` is the paper's method on CasADi and IPOPT. This project wrote it: it is not the
authors' code. Its time is the CPU time inside IPOPT, without building the problem. Tangere's is
the wall time of the whole simulation. Each is the best of several runs.

With `--survey`, it runs `--method paper` once on every reference scene that is within the paper.
"""

import argparse
import json
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent


def best_of(runs: int, command: list[str]) -> dict[str, Any]:
    outputs = (subprocess.check_output([*command, "--json", "-"]) for _ in range(runs))
    results: list[dict[str, Any]] = [json.loads(output) for output in outputs]
    return min(results, key=lambda result: result["solve_seconds"])


def numbers(body: dict[str, Any]) -> list[float]:
    return [*body["position"], body["angle"], *body["velocity"], body["angular_velocity"]]


def error(result: dict[str, Any], expected: dict[str, Any]) -> float:
    return max(
        abs(found - known)
        for name, body in expected["final"].items()
        for found, known in zip(numbers(result["final"][name]), numbers(body), strict=True)
    )


def reference(scene: Path) -> dict[str, Any]:
    expected: dict[str, Any] = json.loads(scene.with_suffix(".expected.json").read_text())
    return expected


def survey(binary: Path) -> None:
    print("| Scene | Status | Error | Time |\n| --- | --- | --- | --- |")
    for scene in sorted((ROOT / "tests/scenes").glob("*.toml")):
        world = tomllib.loads(scene.read_text()).get("world", {})
        if world.get("friction") or world.get("restitution"):
            continue
        job = ["simulate", str(scene), "--method", "paper", "--time-limit", "30", "--json", "-"]
        result = json.loads(subprocess.run([binary, *job], capture_output=True, check=False).stdout)
        miss = f"{error(result, reference(scene)):.0e}" if result["status"] == "solved" else ""
        cells = [scene.stem, result["status"], miss, f"{result['solve_seconds']:.2f} s"]
        print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, default=ROOT / "target/release/tangere")
    parser.add_argument("--scene", type=Path, default=ROOT / "tests/scenes/falling_cuboid.toml")
    parser.add_argument("--survey", action="store_true")
    args = parser.parse_args()
    if args.survey:
        survey(args.binary)
        return
    expected = reference(args.scene)

    job = ["simulate", str(args.scene)]
    results = {
        "the paper's stack": best_of(2, [sys.executable, str(HERE / "casadi_fesd.py"), *job])
    }
    for method, runs in (("paper", 5), ("fesd-homotopy", 5), ("fesd", 30)):
        results[f"`{method}`"] = best_of(runs, [str(args.binary), *job, "--method", method])

    baseline = results["the paper's stack"]["solve_seconds"]
    print("| Method | Time | Times faster | Error |\n| --- | --- | --- | --- |")
    for name, result in results.items():
        seconds, miss = result["solve_seconds"], error(result, expected)
        print(f"| {name} | {1e3 * seconds:.2f} ms | {baseline / seconds:.0f} | {miss:.0e} |")


if __name__ == "__main__":
    main()
