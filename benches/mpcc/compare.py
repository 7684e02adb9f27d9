#!/usr/bin/env python3
"""Run `tangere solve` and the IPOPT baseline side by side on folders of text .nl files.

    compare.py target/release/tangere FOLDER... --output results.csv

Needs `pip install casadi numpy`. Each folder is one set. Every claim of either solver is judged
from its x alone, by the baseline's own reader. `report.py` turns the output into a table and a plot.
"""

import argparse
import csv
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "peer"))
import ipopt_scholtes as peer

COLUMNS = [
    "set",
    "name",
    "solver",
    "status",
    "cost",
    "complementarity",
    "iterations",
    "seconds",
]


def run_tangere(program: str, path: Path, seconds: float) -> dict[str, Any]:
    options = ["--json", "-", "--threads", "1", "--time-limit", str(seconds)]
    done = subprocess.run(
        [program, "solve", str(path), *options],
        capture_output=True,
        text=True,
        check=False,
    )
    if not done.stdout:
        sys.exit(done.stderr)
    return json.loads(done.stdout)


def judge(problem: peer.Problem, result: dict[str, Any]) -> list[str]:
    """The columns from `status` on. The cost is the objective in the sense of minimisation."""
    figures = peer.check(problem, result)
    status = result["status"]
    if status == "solved" and not figures["passed"]:
        status = "false claim"
    cost = -figures["objective"] if problem.maximize else figures["objective"]
    work = [str(result["iterations"]), f"{result['solve_seconds']:.3g}"]
    return [status, f"{cost:.8g}", f"{figures['complementarity']:.1e}", *work]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--output", type=Path, required=True)
    parser.add_argument("--time-limit", type=float, default=20.0, metavar="SECONDS")
    args = parser.parse_args()
    sys.setrecursionlimit(20000)

    with args.output.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        for folder in args.folders:
            for path in sorted(folder.glob("*.nl")):
                problem = peer.read_nl(path)
                results = {
                    "tangere": run_tangere(args.program, path, args.time_limit),
                    "ipopt": peer.solve(problem, args.time_limit),
                }
                for solver, result in results.items():
                    row = [folder.name, path.stem, solver, *judge(problem, result)]
                    writer.writerow(row)
                    print(*row, flush=True)


if __name__ == "__main__":
    main()
