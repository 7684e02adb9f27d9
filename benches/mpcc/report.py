#!/usr/bin/env python3
"""Print the table of docs/solver.md from the output of compare.py, and draw its profile.

    report.py results.csv [--profile FILE.svg]

The profile (Dolan and Moré, 2002) shows the share of problems that each solver solves within a
factor of the faster one's time.
"""

import argparse
import csv
import math
import statistics
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

SOLVERS = {"tangere": ("tangere", "#1769aa"), "ipopt": ("IPOPT baseline", "#c2571a")}
TITLES = {
    "hs": "Hock-Schittkowski",
    "macmpec": "MacMPEC",
    "nosbench": "NOSBENCH",
    "aside_nlp": "Larger NLPs",
    "aside_mpcc": "Larger MPCCs",
}
DECADES = 3
WIDTH, HEIGHT, LEFT, TOP, GAP = 240, 180, 56, 30, 28


@dataclass
class Result:
    solved: bool
    cost: float
    exact: bool
    seconds: float


Problem = dict[str, Result]


def read(path: Path) -> dict[str, list[Problem]]:
    sets: dict[str, dict[str, Problem]] = defaultdict(lambda: defaultdict(dict))
    for row in csv.DictReader(path.read_text().splitlines()):
        solved = row["status"] == "solved"
        exact = solved and float(row["complementarity"]) <= 1e-8
        result = Result(solved, float(row["cost"]), exact, max(float(row["seconds"]), 1e-6))
        sets[TITLES.get(row["set"], row["set"])][row["name"]][row["solver"]] = result
    return {title: list(problems.values()) for title, problems in sets.items()}


def is_near_best(problem: Problem, solver: str) -> bool:
    best = min((result.cost for result in problem.values() if result.solved), default=math.inf)
    return problem[solver].solved and problem[solver].cost <= best + 0.01 * abs(best) + 1e-4


def table_row(title: str, problems: list[Problem]) -> str:
    counts = [
        [sum(problem[solver].solved for problem in problems) for solver in SOLVERS],
        [sum(is_near_best(problem, solver) for problem in problems) for solver in SOLVERS],
        [sum(problem[solver].exact for problem in problems) for solver in SOLVERS],
    ]
    both = [problem for problem in problems if all(result.solved for result in problem.values())]
    ratios = [problem["ipopt"].seconds / problem["tangere"].seconds for problem in both]
    speed = "-"
    if ratios:
        speed = f"{statistics.geometric_mean(ratios):.0f} ({min(ratios):.1f} to {max(ratios):.0f})"
    cells = [
        title,
        str(len(problems)),
        *(f"{ours} / {theirs}" for ours, theirs in counts),
        speed,
    ]
    return f"| {' | '.join(cells)} |"


def curve(problems: list[Problem], solver: str) -> str:
    """The staircase of one solver, as an SVG path."""
    ratios = sorted(
        problem[solver].seconds / min(other.seconds for other in problem.values() if other.solved)
        for problem in problems
        if problem[solver].solved
    )
    steps = (
        f"H{WIDTH * math.log10(ratio) / DECADES:.1f}V{HEIGHT * (1 - count / len(problems)):.1f}"
        for count, ratio in enumerate(ratios, 1)
        if ratio <= 10**DECADES
    )
    return f"M0 {HEIGHT}{''.join(steps)}H{WIDTH}"


def label(x: float, y: float, text: str, style: str = 'text-anchor="middle"') -> str:
    return f'<text x="{x:g}" y="{y:g}" {style}>{text}</text>'


def panel(index: int, title: str, problems: list[Problem]) -> list[str]:
    parts = [f'<g transform="translate({LEFT + index * (WIDTH + GAP)} {TOP})">']
    parts.append(label(WIDTH / 2, -12, f"{title} ({len(problems)})"))
    for decade in range(DECADES + 1):
        x = WIDTH * decade / DECADES
        parts.append(f'<path d="M{x:g} 0V{HEIGHT}" stroke="#ddd"/>')
        parts.append(label(x, HEIGHT + 16, str(10**decade)))
    for percent in range(0, 101, 25):
        y = HEIGHT * (1 - percent / 100)
        parts.append(f'<path d="M0 {y:g}H{WIDTH}" stroke="#ddd"/>')
        if index == 0:
            parts.append(label(-8, y + 4, f"{percent}%", 'text-anchor="end"'))
    for line, (solver, (name, colour)) in enumerate(SOLVERS.items()):
        stroke = f'fill="none" stroke="{colour}" stroke-width="2"'
        parts.append(f'<path d="{curve(problems, solver)}" {stroke}/>')
        style = f'text-anchor="end" fill="{colour}"'
        parts.append(label(WIDTH - 6, HEIGHT - 26 + 16 * line, name, style))
    return [*parts, "</g>"]


def profile(sets: dict[str, list[Problem]]) -> str:
    width, height = LEFT + len(sets) * (WIDTH + GAP), TOP + HEIGHT + 46
    frame = f'viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12"'
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" {frame}>']
    parts.append('<rect width="100%" height="100%" fill="white"/>')
    for index, (title, problems) in enumerate(sets.items()):
        parts += panel(index, title, problems)
    caption = "Share of problems solved within this factor of the faster solver's time"
    return "\n".join([*parts, label(width / 2, height - 8, caption), "</svg>\n"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("--profile", type=Path, metavar="FILE.svg")
    args = parser.parse_args()
    sets = read(args.results)
    print("| Set | Problems | Solved | Near the best | Exact | Times faster |")
    print("| --- | --- | --- | --- | --- | --- |")
    for title, problems in sets.items():
        print(table_row(title, problems))
    if args.profile:
        args.profile.write_text(profile(sets))


if __name__ == "__main__":
    main()
