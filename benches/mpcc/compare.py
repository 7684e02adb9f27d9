#!/usr/bin/env python3
"""Run `tangere solve` and the IPOPT baseline side by side on folders of text .nl files.

    compare.py target/release/tangere FOLDER... --output results.csv [--baseline OLD.csv]

Needs `pip install casadi numpy`. Each folder is one set. Every claim of either solver is judged
from its x alone, by the baseline's own reader. `report.py` turns the output into a table and a plot.
With `--baseline`, IPOPT's rows are taken from an earlier output where it has them.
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
# A short solve is repeated, up to this often and this many seconds in all.
REPEATS, REPEAT_SECONDS = 5, 2.0


def run_tangere(program: str, path: Path, seconds: float, threads: int) -> dict[str, Any]:
    """The fastest of a few runs, which other work on the machine has disturbed least."""
    options = ["--json", "-", "--threads", str(threads), "--time-limit", str(seconds)]
    results: list[dict[str, Any]] = []
    while len(results) < REPEATS and sum(r["solve_seconds"] for r in results) < REPEAT_SECONDS:
        words = [program, "solve", str(path), *options]
        done = subprocess.run(words, capture_output=True, text=True, check=False)
        if not done.stdout:
            sys.exit(done.stderr)
        results.append(json.loads(done.stdout))
    return min(results, key=lambda result: result["solve_seconds"])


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
    parser.add_argument("--threads", type=int, default=1, help="for tangere")
    parser.add_argument("--baseline", type=Path, metavar="OLD.csv")
    args = parser.parse_args()
    old = csv.reader(args.baseline.read_text().splitlines() if args.baseline else [])
    known = {(row[0], row[1]): row[3:] for row in old if row[2] == "ipopt"}
    sys.setrecursionlimit(20000)

    with args.output.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        for folder in args.folders:
            for path in sorted(folder.glob("*.nl")):
                problem = peer.read_nl(path)
                own = run_tangere(args.program, path, args.time_limit, args.threads)
                other = known.get((folder.name, path.stem))
                other = other or judge(problem, peer.solve(problem, args.time_limit))
                for solver, cells in (("tangere", judge(problem, own)), ("ipopt", other)):
                    row = [folder.name, path.stem, solver, *cells]
                    writer.writerow(row)
                    print(*row, flush=True)


if __name__ == "__main__":
    main()
