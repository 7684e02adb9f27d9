#!/usr/bin/env python3
"""Time the reference scenes of free planar bodies, in this checkout and in release 0.1.0.

It unpacks the release from git into `target/`, builds `benches/free_bodies.rs` in both trees, and
runs the two in turn. A scene's time is the least of all its runs.
"""

import argparse
import json
import shutil
import statistics
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent.parent
RELEASE = "9653d96"
BENCH = '\n[[bench]]\nname = "free_bodies"\nharness = false\n'


def unpack(folder: Path) -> None:
    if not folder.exists():
        folder.mkdir(parents=True)
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
        with (folder / "Cargo.toml").open("a") as manifest:
            manifest.write(BENCH)
    shutil.copy(ROOT / "benches/free_bodies.rs", folder / "benches")


def build(folder: Path) -> str:
    command = ["cargo", "bench", "--bench", "free_bodies", "--no-run", "--message-format", "json"]
    messages = map(json.loads, subprocess.check_output(command, cwd=folder).splitlines())
    return next(m["executable"] for m in messages if m.get("target", {}).get("kind") == ["bench"])


def measure(program: str, least: dict[tuple[str, str], float]) -> None:
    for line in subprocess.check_output([program, "--bench"], text=True).splitlines():
        method, scene, seconds = line.split()
        least[method, scene] = min(float(seconds), least.get((method, scene), float("inf")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--folder", type=Path, default=ROOT / "target/release-0.1.0")
    args = parser.parse_args()
    unpack(args.folder)
    programs = build(args.folder), build(ROOT)
    before: dict[tuple[str, str], float] = {}
    now: dict[tuple[str, str], float] = {}
    for _ in range(args.rounds):
        measure(programs[0], before)
        measure(programs[1], now)

    print("| Method | Scenes | Time over the release's, geometric mean | Least | Most |")
    print("| --- | --- | --- | --- | --- |")
    for method in dict.fromkeys(method for method, _ in before):
        ratios = {key[1]: now[key] / before[key] for key in before if key[0] == method}
        worst = max(ratios, key=ratios.__getitem__)
        mean, best = statistics.geometric_mean(ratios.values()), min(ratios.values())
        print(
            f"| {method} | {len(ratios)} | {mean:.2f} | {best:.2f} | {ratios[worst]:.2f}, `{worst}` |"
        )


if __name__ == "__main__":
    main()
