"""Whether a plan did its job can be read off its page."""

import json
import math
import re

import numpy as np
import pytest
from driver import ROOT, Pages, Viewer, has_hue, hues
from playwright.sync_api import expect

SLED = """
    time = { horizon = 1, steps = 4 }
    body = [{ name = "sled", box = [1, 1], padding = 0.1 }]
    [[joint]]
    name = "rail"
    type = "slider"
    body = "sled"
    axis = [1, 0]
    control = { limit = 0.2, weight = 1e-3 }
    goal = { position = 1, weight = 100 }
"""


def test_a_control_is_plotted_within_its_limits(viewer: Viewer, pages: Pages) -> None:
    path = pages.plan("arm_push")
    peak = np.abs(json.loads(path.with_suffix(".json").read_text())["controls"]["shoulder"]).max()
    viewer.open(path)
    viewer.choose("shoulder")
    figure = viewer.figure("Control")
    expect(figure).to_contain_text("limit ±3")
    top, bottom = sorted(w.top for w in viewer.words(figure.locator("canvas")) if w.text == "limit")
    # Between the two dotted lines, the curve has no more than its share of the height.
    pixels = viewer.pixels(figure.locator("canvas"))[round(top) + 9 : round(bottom) + 4, 100:]
    rows = np.flatnonzero((has_hue(pixels, -153) & (pixels[..., 3] > 200)).any(axis=1))
    assert 0 < np.ptp(rows) <= (bottom - top) * peak / 3 + 4 < (bottom - top) / 2


@pytest.mark.parametrize(
    ("example", "name", "title", "goal"),
    [("arm_push", "box", "Position", "goal 0.33"), ("push_t", "tee", "Pose", "goal 0.785")],
)
def test_the_page_opens_on_the_goal_and_says_how_far_off_it_is(
    viewer: Viewer, pages: Pages, example: str, name: str, title: str, goal: str
) -> None:
    path = pages.plan(example)
    page = viewer.open(path)
    expect(page.locator("#body option:checked")).to_have_text(name)
    expect(viewer.figure(title)).to_contain_text(goal)
    assert "goal" in [word.text for word in viewer.words(viewer.figure(title).locator("canvas"))]
    expect(page.locator("#key")).to_contain_text(re.compile("goal.*contact force.*path"))
    expect(page.locator("#shortfall")).to_be_hidden()

    error = json.loads(path.with_suffix(".json").read_text())["goals"][name]["error"]
    linear = 2 if len(error) == 3 else 3
    said = re.match(rf"{name} ends (\S+) mm and (\S+) rad", page.locator("#verdict").inner_text())
    assert said and viewer.box("#verdict")[3] <= viewer.box("#stage")[1]
    sizes = [1e3 * math.hypot(*error[:linear]), math.hypot(*error[linear:])]
    assert [float(number) for number in said.groups()] == pytest.approx(sizes, rel=6e-3, abs=1e-9)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_goal_shows_through_a_body(viewer: Viewer, pages: Pages, dimension: int) -> None:
    """The goal of a small body lies within a large one."""
    zeros, ones = [0] * (dimension - 1), [1] * (3 * dimension - 3)
    text = f"""
        world.dimension = {dimension}
        time.horizon = 1
        [[body]]
        name = "large"
        box = {[3] * dimension}
        padding = 0.1
        [[body]]
        name = "small"
        box = {[1] * dimension}
        padding = 0.1
        position = {[3, *zeros]}
        goal = {{ position = {[0, *zeros]}, weight = {ones} }}
    """
    plan = pages.folder / f"still{dimension}.json"
    plan.write_text(json.dumps({"horizon": 1, "controls": {"small": [[0] * len(ones)]}}))
    scene = pages.scene(f"hidden{dimension}", text)
    page = viewer.open(pages.of("simulate", scene, "--plan", str(plan)))
    expect(page.locator("#verdict")).to_have_text("small ends 3 m and 0 rad from its goal")
    viewer.hide_marks()
    label = next(word for word in viewer.words() if word.text == "goal of small")
    pixels = viewer.pixels()
    rows, columns = np.nonzero(has_hue(pixels, -154))
    # Left of the large body's middle, away from the label, only the goal's dashes are dark.
    y, x = round(rows.mean()), round(columns.mean())
    inside = pixels[y - 20 : y + 20, x - np.ptp(columns) // 4 : x - 5]
    assert label.left > x and (inside[..., :3].max(axis=-1) < 90).sum() > 10
    assert np.isfinite(hues(inside)).mean() > 0.7


def test_a_shortfall_stands_at_the_top(viewer: Viewer, pages: Pages) -> None:
    page = viewer.open(pages.of("control", pages.scene("sled", SLED)))
    expect(page.locator("#status")).to_have_text("solved, but falls short")
    expect(page.locator("header #shortfall")).to_contain_text("81% of the terminal cost")
    expect(page.locator("#verdict li")).to_have_text(
        ["rail ends 0.9 m from its goal", "rail comes nearest to its limit, with 0.2 of 0.2 N"]
    )
    expect(viewer.figure("Coordinate")).to_contain_text("goal 1")


def test_a_replay_is_judged_as_its_plan_was(viewer: Viewer, pages: Pages) -> None:
    path = pages.plan("arm_push")
    scene, plan = ROOT / "examples/arm_push.toml", str(path.with_suffix(".json"))
    said = [
        viewer.open(own).locator("#verdict li .number").all_inner_texts()[:2]
        for own in [path, pages.of("simulate", scene, "--plan", plan)]
    ]
    planned, replayed = ([float(text.split()[0]) for text in own] for own in said)
    assert len(planned) == 2 and replayed == pytest.approx(planned, rel=0.02, abs=1e-5)


def test_only_a_driven_body_has_a_plot_of_controls(viewer: Viewer, pages: Pages) -> None:
    page = viewer.open(pages.plan("push_t"))
    expect(page.locator("figure", has_text="Control")).to_have_count(0)
    viewer.choose("pusher")
    expect(viewer.figure("Control")).to_contain_text(re.compile("fx.*limit ±5.*torque.*limit ±1"))
    expect(page.locator("#key")).to_contain_text("control force")
