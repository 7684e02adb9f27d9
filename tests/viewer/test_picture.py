"""What hides what, a robot's own looks, shadows, and names."""

import itertools
import json
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from driver import Pages, Viewer, has_hue, hues
from numpy.typing import NDArray
from playwright.sync_api import expect

# Three bars that pass through each other, so that no order of whole bars is right. The red one turns on a
# hinge within it.
KNOT = """
    world.dimension = 3
    time.horizon = 1
    pair = [{ among = ["red", "green", "blue"], collide = false }]
    joint = [{ name = "pin", type = "hinge", body = "red", anchor = [0.3, 0, 0], axis = [1, 0, 0] }]
    body = [
        { name = "red", colour = "#c02020", box = [1, 0.2, 0.2], padding = 0.002 },
        { name = "green", colour = "#20c020", box = [0.15, 1, 0.3], padding = 0.002 },
        { name = "blue", colour = "#2020c0", box = [0.3, 0.1, 1], padding = 0.002 },
    ]
"""
HOVER = """
    world.dimension = 3
    time.horizon = 1
    [[body]]
    name = "ball"
    sphere = 0.1
    position = [0, 0, 0.15]
    velocity = [0, 0, 0.3]
"""
FLOOR = """
    [[body]]
    name = "floor"
    box = [10, 10, 1]
    padding = 0.01
    position = [0, 0, -0.5]
    fixed = true
"""

Numbers = NDArray[np.float64]


def traced(viewport: dict[str, Any], angles: Numbers, size: tuple[int, ...]) -> Numbers:
    """The hue of the body that the ray through each pixel meets first, at the start."""
    (right, back, up), (azimuth, elevation) = np.array(viewport["axes"]), angles
    across = right * np.cos(azimuth) + back * np.sin(azimuth)
    to_eye = up * np.sin(elevation) + np.cross(across, up) * np.cos(elevation)
    scale = viewport["scale"] * min(size[0] / viewport["height"], size[1] / viewport["width"])
    down, along = ((np.arange(count) + 0.5 - count / 2) / scale for count in size)
    starts = along[None, :, None] * across + down[:, None, None] * np.cross(across, to_eye)
    nearest, hue = np.full(size, -np.inf), np.full(size, np.nan)
    for actor in viewport["actors"]:
        position, w, axis = np.array(actor["pose"][:3]), actor["pose"][3], actor["pose"][4:]
        for part in actor["parts"]:
            front, rear = np.full(size, np.inf), np.full(size, -np.inf)
            for face in part["faces"]:
                own = np.array(face["normal"])
                normal = own + 2 * np.cross(axis, np.cross(axis, own) + w * own)
                offset = own @ part["vertices"][face["ring"][0]] + part["padding"]
                room = offset + normal @ (position - viewport["centre"]) - starts @ normal
                if normal @ to_eye > 0:
                    front = np.minimum(front, room / (normal @ to_eye))
                else:
                    rear = np.maximum(rear, room / (normal @ to_eye))
            is_first = (front > rear) & (front > nearest)
            nearest[is_first] = front[is_first]
            hue[is_first] = hues(np.array(list(bytes.fromhex(actor["colour"][1:]))))
    return hue


def wrong_pixels(viewer: Viewer, keys: str) -> list[int]:
    """After each key, the pixels well inside a body's outline that do not show that body."""
    viewer.hide_marks()
    viewport = json.loads(viewer.page.locator("#data").text_content() or "")["viewport"]
    angles, counts = np.array(viewport["angles"]), []
    for key in keys:
        for _ in range(3):
            viewer.page.keyboard.press(key)
        angles += 0.48 * np.array({"d": (1, 0), "w": (0, 1), "s": (0, -1)}[key])
        pixels = viewer.pixels()
        hue = traced(viewport, angles, pixels.shape[:2])
        shifts = itertools.product([-2, 0, 2], repeat=2)
        is_inside = np.all([np.roll(hue, shift, (0, 1)) == hue for shift in shifts], axis=0)
        assert is_inside.sum() > 1000
        # A smoothed edge may tint a pixel. The hues of the bodies are 120 degrees apart.
        counts.append(int((is_inside & ~has_hue(pixels, hue, within=30)).sum()))
    return counts


def knot(pages: Pages) -> Path:
    return pages.of("simulate", pages.scene("knot", KNOT))


def test_each_pixel_shows_the_nearest_body_and_no_joint(viewer: Viewer, pages: Pages) -> None:
    page = viewer.open(knot(pages))
    expect(page.locator("#plain")).to_be_hidden()
    assert wrong_pixels(viewer, "dddwddsddsdd") == [0] * 12


def test_without_webgl_the_picture_is_plain_and_says_so(viewer: Viewer, pages: Pages) -> None:
    page = viewer.open(knot(pages), webgl=False)
    expect(page.locator("#plain")).to_contain_text("no WebGL")
    assert all(has_hue(viewer.pixels(), hue).sum() > 1000 for hue in [0, 120, -120])
    # This also shows that the test above can fail.
    assert min(wrong_pixels(viewer, "dd")) > 100
    page = viewer.open(pages.robot(), webgl=False)
    expect(page.locator("#collision")).to_be_hidden()
    assert np.isfinite(hues(viewer.pixels())).sum() > 2000


def test_a_lost_context_is_bridged(viewer: Viewer, pages: Pages) -> None:
    page = viewer.open(knot(pages))
    page.evaluate("(window.loss = view.deep.gl.getExtension('WEBGL_lose_context')).loseContext()")
    expect(page.locator("#plain")).to_be_visible()
    page.evaluate("loss.restoreContext()")
    expect(page.locator("#plain")).to_be_hidden()
    assert wrong_pixels(viewer, "d") == [0]


def test_a_robot_has_its_own_colours_and_a_switch_shows_its_parts(
    viewer: Viewer, pages: Pages
) -> None:
    page = viewer.open(pages.robot())
    viewer.hide_marks()

    def areas() -> list[int]:
        """Of the URDF's material, of the OBJ's two, of the COLLADA file's, and of the first part."""
        pixels = viewer.pixels()[:, 80:]
        return [int(has_hue(pixels, hue).sum()) for hue in [-60, 0, 120, 180, -154]]

    *own, usual = areas()
    assert min(own) > 100 and usual < 20
    page.get_by_label("Collision shapes").check()
    *own, usual = areas()
    assert max(own) < 20 and usual > 100


@pytest.mark.parametrize("floor", [FLOOR, ""], ids=["floor", "none"])
def test_a_shadow_shows_the_height(viewer: Viewer, pages: Pages, floor: str) -> None:
    viewer.open(pages.of("simulate", pages.scene(f"hover{len(floor)}", HOVER + floor)))
    viewer.hide_marks()
    gaps = []
    for time in [0.5, 1]:
        viewer.go_to(time)
        pixels = viewer.pixels()[:, 80:]
        rows, columns = np.nonzero(has_hue(pixels, -154))
        under = pixels[rows.max() + 3 :, round(columns.mean())]
        shade = np.flatnonzero((under[:, 3] > 100) & (under[:, 1] < 0.8 * under[:, 1].max()))
        assert len(shade) > 10
        gaps.append((np.median(shade) + 3) / np.ptp(columns) + 0.5)
    # From the middle of the ball, in diameters, as the first view foreshortens them.
    assert gaps[1] - gaps[0] == pytest.approx(0.75 * np.cos(0.42), abs=0.05)


def test_a_floor_in_the_way_is_seen_through(viewer: Viewer, pages: Pages) -> None:
    page = viewer.open(pages.of("simulate", pages.scene("below", HOVER + FLOOR)))
    viewer.hide_marks()
    above = has_hue(viewer.pixels(), -154).sum()
    for _ in range(6):
        page.keyboard.press("s")
    assert has_hue(viewer.pixels(), -154).sum() > 0.7 * above > 1000


@pytest.mark.parametrize("scheme", ["light", "dark"])
@pytest.mark.parametrize("which", ["robot", "woodpecker"])
def test_names_can_be_read(viewer: Viewer, pages: Pages, which: str, scheme: str) -> None:
    page = viewer.open(pages.robot() if which == "robot" else pages.motion(which), scheme=scheme)
    bodies = page.locator("optgroup[label=Bodies] option").all_text_contents()
    for share in ["0", "0.5", "1"]:
        page.locator("#scrubber").fill(share)
        words, pixels = viewer.words(), viewer.pixels()
        assert set(bodies) <= {word.text for word in words}
        names = [word for word in words if word.text in bodies]
        for a, b in itertools.combinations(names, 2):
            assert a.right <= b.left or b.right <= a.left or a.bottom <= b.top or b.bottom <= a.top
        for word in names:
            plate = pixels[int(word.top) : int(word.bottom), int(word.left) : int(word.right), 1]
            paper = np.median(plate)
            assert np.abs(plate - paper).max() > 130 and (paper > 128) == (scheme == "light")
