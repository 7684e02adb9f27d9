"""Drives the page and the picture in headless Chromium: viewer.py PROGRAM CHROMIUM

It needs `pip install playwright`. `.ci/run` runs it where Chromium is installed.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Page, expect, sync_playwright

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
MARKUP = '</script><b id="bold">&amp; <!-- "箱"'


def picture_of(page: Page, selector: str) -> str:
    return str(page.locator(selector).first.evaluate("canvas => canvas.toDataURL()"))


def check_player(page: Page) -> None:
    """The page of the falling cuboid."""
    clock, play = page.locator("#clock"), page.locator("#play")
    expect(clock).to_have_text("0 s")
    expect(page.locator("#events tr")).to_have_count(4)
    expect(page.locator("figcaption b")).to_contain_text(
        ["Pose", "Velocity", "Normal force", "Impulse", "Element length"]
    )

    before = picture_of(page, "#stage"), picture_of(page, "figure canvas")
    page.locator("#scrubber").fill("0.25")
    expect(clock).to_have_text("0.9200 s")
    expect(page.locator("figure", has_text="Normal force")).to_contain_text("ground = 1")
    assert picture_of(page, "#stage") != before[0]
    assert picture_of(page, "figure canvas") != before[1]

    with_forces = picture_of(page, "#stage")
    page.locator("#forces").uncheck()
    assert picture_of(page, "#stage") != with_forces

    page.locator("#next").click()
    expect(clock).to_have_text("1.880 s")
    page.keyboard.press("p")
    expect(clock).to_have_text("0.6650 s")
    page.locator("#events tr", has_text="release").click()
    expect(clock).to_have_text("2.754 s")
    page.locator("figure canvas").first.click(position={"x": 5, "y": 40})
    expect(clock).to_have_text("0 s")

    play.click()
    expect(clock).not_to_have_text("0 s")
    play.click()
    expect(play).to_have_text("Play")
    page.locator("#scrubber").fill("0.95")
    play.click()
    expect(clock).to_have_text("3.680 s")
    expect(play).to_have_text("Play")


def check_joints(page: Page) -> None:
    """The page of the hopper."""
    captions = page.locator("figcaption b")
    expect(captions).to_contain_text(["Coordinate (rad, m)", "Rate", "Joint force", "at a stop"])
    page.locator("#events tr", has_text="leg").filter(has_text="impact").first.click()
    page.locator("#body").select_option(label="leg")
    expect(page.locator("figure", has_text="Coordinate (m)")).to_contain_text(
        "leg = 0stop = -0.3stop = 0"
    )
    page.locator("#body").select_option(label="spring 1")
    expect(captions).to_have_text(["Length (m)", "Tension (N)"])


def check_space(page: Page) -> None:
    """The page of the box on its ledge. Each action changes the picture, and a reset restores it."""
    expect(page.locator("figcaption b")).to_contain_text(
        ["Position", "Orientation", "Normal force"]
    )
    page.locator("#scrubber").fill("0.45")
    pictures = [picture_of(page, "#stage")]
    page.locator("#stage").hover()
    page.mouse.down()
    page.mouse.move(200, 150, steps=4)
    page.mouse.up()
    pictures.append(picture_of(page, "#stage"))
    page.keyboard.down("Control")
    page.mouse.wheel(0, -300)
    page.keyboard.up("Control")
    page.wait_for_function(
        "old => document.querySelector('#stage').toDataURL() != old", arg=pictures[1]
    )
    page.locator("#stage").dblclick()
    assert picture_of(page, "#stage") == pictures[0] != pictures[1]
    page.locator("#forces").uncheck()
    assert picture_of(page, "#stage") != pictures[0]


def main(program: str, chromium: str) -> None:
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name)
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        page = browser.new_page(reduced_motion="reduce", offline=True)
        faults: list[str] = []
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda message: faults.append(message.text))

        def show(command: str, scene: Path, *flags: str, status: int = 0) -> None:
            outputs = ["--html", folder / "page.html", "--svg", folder / "picture.svg"]
            words = [program, command, str(scene), *map(str, outputs), *flags]
            assert subprocess.run(words, capture_output=True, check=False).returncode == status
            page.goto((folder / "page.html").as_uri())

        cuboid = EXAMPLES / "falling_cuboid.toml"
        show("simulate", cuboid)
        check_player(page)

        show("simulate", cuboid, "--time-limit", "0", status=1)
        expect(page.locator("#status")).to_have_text("limit")

        show("simulate", EXAMPLES / "hopper.toml")
        check_joints(page)

        show("simulate", EXAMPLES / "ledge.toml")
        check_space(page)

        show("control", EXAMPLES / "manipulation.toml")
        expect(page.locator("figure", has_text="Control")).to_have_count(1)
        page.locator("#body").select_option(label="pentagon")
        expect(page.locator("figure", has_text="Control")).to_have_count(0)

        renamed = folder / "renamed.toml"
        renamed.write_text(cuboid.read_text().replace('"cuboid"', json.dumps(MARKUP)))
        show("simulate", renamed)
        expect(page.locator("#body option")).to_have_text(MARKUP)
        expect(page.locator("#bold")).to_have_count(0)
        page.goto((folder / "picture.svg").as_uri())
        expect(page.locator("text")).to_have_text(MARKUP)
        expect(page.locator("parsererror")).to_have_count(0)

        assert not faults, faults
    print("the viewer works")


if __name__ == "__main__":
    main(*sys.argv[1:])
