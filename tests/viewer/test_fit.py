"""The page of a fit shows its values, and its data over the motion."""

import pytest
from driver import ROOT, Pages, Viewer
from playwright.sync_api import expect


@pytest.mark.parametrize("dimension", [2, 3])
def test_measurements_lie_over_the_motion(viewer: Viewer, pages: Pages, dimension: int) -> None:
    scene, table = ROOT / "examples/fit/throw.toml", ROOT / "examples/fit/throw.csv"
    if dimension == 3:
        scene, table = ROOT / "examples/gyroscope.toml", pages.folder / "gyroscope.csv"
        pages.run("simulate", scene, "--csv", table, "--rate", "20")
    keys = {2: ["world.friction=0.05:1", "world.restitution=0:0.9"], 3: ["world.gravity.2=-12:-8"]}
    flags = [word for key in keys[dimension] for word in ("--parameter", key)]
    viewer.open(pages.of("fit", scene, str(table), *flags))
    expect(viewer.page.locator("#verdict")).to_contain_text(keys[dimension][0].split("=")[0])
    expect(viewer.page.locator("#key")).to_contain_text("measured")

    viewer.go_to(0.5)
    plot = viewer.page.locator("figure canvas").first
    before = [viewer.pixels(), viewer.pixels(plot)]
    viewer.page.evaluate("measurements.clear(); measuredPoses.fill([])")
    viewer.page.locator("#body").dispatch_event("change")
    viewer.go_to(0.5)
    for shown, bare in zip(before, [viewer.pixels(), viewer.pixels(plot)], strict=True):
        assert (shown != bare).any(axis=-1).sum() > 100
