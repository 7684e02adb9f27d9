"""The camera under a mouse, keys and fingers, and the page on a phone."""

from pathlib import Path

import numpy as np
import pytest
from driver import Pages, Viewer, has_hue

# The lines that each number of the page takes.
LINES = """numbers => numbers.map(number => {
  const range = document.createRange();
  range.selectNodeContents(number);
  return Math.round(range.getBoundingClientRect().height / (1.4 * parseFloat(getComputedStyle(number).fontSize)));
})"""


def plate(pages: Pages, dimension: int) -> Path:
    """A blue plate at rest in the middle of the picture, which is level in space."""
    sizes = [1, 1, 0.02][:dimension]
    text = f"""
        world.dimension = {dimension}
        time.horizon = 1
        body = [{{ name = "plate", box = {sizes}, padding = 0.005 }}]
    """
    return pages.of("simulate", pages.scene(f"plate{dimension}", text))


def outline(viewer: Viewer) -> tuple[float, float, float, float]:
    """The middle, the width and the height of the plate."""
    pixels = viewer.pixels()
    pixels[-76:, :76] = 0  # The axes are blue too.
    rows, columns = np.nonzero(has_hue(pixels, -154))
    return columns.mean(), rows.mean(), float(np.ptp(columns)), float(np.ptp(rows))


def test_a_mouse_orbits_zooms_and_resets(viewer: Viewer, pages: Pages) -> None:
    page = viewer.open(pages.motion("ledge"))
    viewer.go_to(0.4)
    pictures = [viewer.pixels()]
    page.locator("#stage").hover()
    page.mouse.down()
    # The drag ends over a plot.
    page.mouse.move(*viewer.middle("figure canvas >> nth=1"), steps=6)
    page.mouse.up()
    pictures.append(viewer.pixels())
    assert viewer.time() == 0.4
    page.locator("#stage").hover()
    page.keyboard.down("Control")
    page.mouse.wheel(0, -300)
    page.keyboard.up("Control")
    viewer.settle()
    assert (pictures[0] != pictures[1]).any() and (viewer.pixels() != pictures[1]).any()
    page.locator("#stage").dblclick()
    assert (
        np.abs(viewer.pixels() - pictures[0]).mean()
        < 0.5
        < np.abs(pictures[1] - pictures[0]).mean()
    )


def test_keys_move_the_camera(viewer: Viewer, pages: Pages) -> None:
    page = viewer.open(plate(pages, 3))
    viewer.hide_marks()
    x, y, width, height = first = outline(viewer)

    def after(key: str) -> tuple[float, float, float, float]:
        page.keyboard.press("0")
        assert outline(viewer) == pytest.approx(first, abs=1)
        page.keyboard.press(key)
        return outline(viewer)

    assert after("-")[2] == pytest.approx(0.8 * width, abs=3)
    assert after("+")[2] == pytest.approx(1.25 * width, abs=3)
    assert after("s")[3] < 0.8 * height and after("w")[3] > 1.2 * height
    assert after("a")[2] < width - 3 and after("d")[2] > width + 3
    assert after("Shift+A") == pytest.approx((x + 20, y, width, height), abs=1.5)
    assert viewer.time() == 0


@pytest.mark.parametrize("dimension", [2, 3])
def test_fingers_zoom_and_pan(viewer: Viewer, pages: Pages, dimension: int) -> None:
    page = viewer.open(plate(pages, dimension), phone=True)
    viewer.hide_marks()
    page.evaluate("scrollTo(0, 0)")
    (x, y), first = viewer.middle("#stage"), outline(viewer)
    viewer.swipe(((x - 80, y), (x - 40, y)), ((x + 80, y), (x + 40, y)))
    small = outline(viewer)
    assert small == pytest.approx((*first[:2], first[2] / 2, first[3] / 2), abs=3)
    viewer.swipe(((x - 30, y), (x + 10, y - 30)), ((x + 30, y), (x + 70, y - 30)))
    assert outline(viewer) == pytest.approx((small[0] + 40, small[1] - 30, *small[2:]), abs=2)
    assert page.evaluate("[scrollY, visualViewport.scale]") == [0, 1]
    page.locator("#reset").tap()
    assert outline(viewer) == pytest.approx(first, abs=1)


def test_a_vertical_drag_tilts(viewer: Viewer, pages: Pages) -> None:
    page = viewer.open(plate(pages, 3), phone=True)
    (x, y), (_, _, width, height) = viewer.middle("#stage"), outline(viewer)
    viewer.swipe(((x, y), (x, y - 35)))
    assert outline(viewer)[2] == pytest.approx(width, abs=3) and outline(viewer)[3] < 0.6 * height
    assert page.evaluate("scrollY") == 0


def test_a_swipe_over_a_plot_scrolls_and_keeps_the_time(viewer: Viewer, pages: Pages) -> None:
    page = viewer.open(pages.motion("falling_cuboid"), phone=True)
    plot = page.locator("figure canvas").first
    x, y = viewer.middle(plot)
    viewer.swipe(((x, y), (x + 6, y - 90)))
    assert page.evaluate("scrollY") > 40 and viewer.time() == 0

    page = viewer.open(pages.motion("falling_cuboid"), phone=True)
    page.touchscreen.tap(x, y)
    tapped = viewer.time()
    viewer.swipe(((x, y), (x + 80, y + 5)))
    assert 1 < tapped < viewer.time() - 0.5


@pytest.mark.parametrize("which", ["arm_push", "push_t", "robot"])
def test_a_phone_shows_the_picture_and_a_plot(viewer: Viewer, pages: Pages, which: str) -> None:
    page = viewer.open(pages.robot() if which == "robot" else pages.plan(which), phone=True)
    page.keyboard.press("n")
    assert page.evaluate("[innerWidth, document.documentElement.scrollWidth]") == [375, 375]
    lines = page.locator(".number").evaluate_all(LINES)
    assert len(lines) > 20 and max(lines) == 1
    for figure in page.locator("figure").all():
        figure.evaluate("figure => figure.scrollIntoView({ block: 'end' })")
        (_, top, _, bottom), plot = viewer.box("#stage"), viewer.box(figure)
        assert top >= 0 and bottom - top >= 200
        assert viewer.box("#player")[3] <= plot[1] and plot[3] <= 668
