"""The clock, the list of switches, the plots, and the browser's history."""

import html
import json

import numpy as np
import pytest
from driver import ROOT, Pages, Viewer
from playwright.sync_api import expect

CUBOID = ROOT / "examples/falling_cuboid.toml"
MARKUP = '</script><b id="bold">&amp; <!-- "箱"'


def test_the_controls_move_the_time(viewer: Viewer, pages: Pages) -> None:
    page = viewer.open(pages.motion("falling_cuboid"))
    play, plot = page.locator("#play"), page.locator("figure canvas").first
    assert viewer.time() == 0
    expect(page.locator("#events tr")).to_have_count(4)
    expect(page.locator("figcaption b")).to_contain_text(
        ["Pose", "Velocity", "Normal force", "Impulse", "Element length"]
    )

    before = viewer.pixels(), viewer.pixels(plot)
    page.locator("#scrubber").fill("0.25")
    assert viewer.time() == 0.92
    expect(viewer.figure("Normal force")).to_contain_text("ground = 1")
    with_forces = viewer.pixels()
    assert (with_forces != before[0]).any() and (viewer.pixels(plot) != before[1]).any()
    page.locator("#forces").uncheck()
    assert (viewer.pixels() != with_forces).any()

    page.locator("#next").click()
    assert viewer.time() == pytest.approx(1.880, abs=5e-4)
    page.keyboard.press("p")
    assert viewer.time() == pytest.approx(0.665, abs=5e-5)
    page.locator("#events tr", has_text="release").click()
    assert viewer.time() == pytest.approx(2.754, abs=5e-4)
    plot.click(position={"x": 5, "y": 40})
    assert viewer.time() == 0

    play.click()
    expect(page.locator("#clock")).not_to_have_value("0")
    play.click()
    expect(play).to_have_text("Play")
    page.locator("#scrubber").fill("0.95")
    play.click()
    expect(page.locator("#clock")).to_have_value("3.68")
    expect(play).to_have_text("Play")


def test_a_time_is_typed(viewer: Viewer, pages: Pages) -> None:
    page = viewer.open(pages.motion("falling_cuboid"))
    page.keyboard.press("t")
    page.keyboard.type("1.84\n")
    assert float(page.locator("#scrubber").input_value()) == pytest.approx(0.5)
    for text, time in [("0,5 s", 0.5), ("99", 3.68), ("-1", 0), ("1e-1", 0.1)]:
        viewer.go_to(text)
        assert viewer.time() == time
    viewer.go_to("soon")
    assert "from 0 to 3.68" in page.locator("#clock").evaluate("field => field.validationMessage")
    page.keyboard.press("Escape")
    assert viewer.time() == 0.1


def test_an_impulse_is_in_the_legend_only_at_its_instant(viewer: Viewer, pages: Pages) -> None:
    page = viewer.open(pages.motion("falling_cuboid"))
    legend = viewer.figure("Impulse").locator(".legend")
    page.keyboard.press("n")
    expect(legend).to_contain_text("ground = ")
    viewer.go_to(1.84)
    expect(legend).to_have_text("ground")


def test_the_switch_that_is_clicked_is_marked(viewer: Viewer, pages: Pages) -> None:
    page = viewer.open(pages.plan("arm_push"))
    rows = page.locator("#events tr")
    times = page.locator("#events td:first-child").all_inner_texts()
    first = next(k for k in range(len(times)) if times[k] == times[k + 1])
    for row in [first, first + 1, first]:
        rows.nth(row).click()
        page.keyboard.press("+")
        expect(rows.nth(row)).to_have_class("current")
        expect(page.locator("tr.current")).to_have_count(1)


def test_the_list_follows_and_its_rows_take_the_focus(viewer: Viewer, pages: Pages) -> None:
    page = viewer.open(pages.motion("dice"))
    for _ in range(30):
        page.keyboard.press("n")
    row = page.locator("tr.current")
    expect(row).to_be_focused()
    index = row.evaluate("row => row.sectionRowIndex")
    assert index >= 29 and page.evaluate("scrollY") == 0
    assert viewer.box("#log th >> nth=0")[3] <= viewer.box(row)[1] + 1
    assert viewer.box(row)[3] <= viewer.box("#log")[3] <= 800
    page.keyboard.press("ArrowDown")
    assert row.evaluate("row => row.sectionRowIndex") == index + 1
    page.locator("summary").focus()
    page.keyboard.press("Tab")
    expect(row).to_be_focused()


def test_a_long_list_follows_to_its_end(viewer: Viewer, pages: Pages) -> None:
    rattle = """
        time.horizon = 700
        body = [{ name = "bead", disc = 0.1, velocity = [1, 0] }]
        [[joint]]
        name = "rail"
        type = "slider"
        body = "bead"
        axis = [1, 0]
        range = [-0.5, 0.5]
        restitution = 1
    """
    page = viewer.open(pages.of("simulate", pages.scene("rattle", rattle)))
    viewer.go_to(650)
    page.keyboard.press("n")
    expect(page.locator("#switches")).to_have_text("Switches (501 to 700 of 700)")
    expect(page.locator("tr.current td").first).to_have_text("650.5")


def test_keys_move_the_time_after_a_choice(viewer: Viewer, pages: Pages) -> None:
    page = viewer.open(pages.plan("push_t"))
    choices = page.locator("#body")
    viewer.choose("pusher")
    chosen, times = choices.input_value(), [viewer.time()]
    for key in ["ArrowRight", "n", "ArrowLeft", "p"]:
        choices.focus()
        page.keyboard.press(key)
        times.append(viewer.time())
        assert choices.input_value() == chosen
    assert list(np.sign(np.diff(times))) == [1, 1, -1, -1]


@pytest.mark.parametrize(("name", "x"), [("pusher", "-1.6"), ("tee", "0")])
def test_back_shows_the_plots_that_were_chosen(
    viewer: Viewer, pages: Pages, name: str, x: str
) -> None:
    page = viewer.open(pages.plan("push_t"))
    viewer.choose("pusher")
    viewer.choose(name)
    page.locator("#names").uncheck()
    page.goto(pages.motion("falling_cuboid").as_uri())
    page.go_back()
    viewer.settle()
    expect(page.locator("#body option:checked")).to_have_text(name)
    expect(viewer.figure("Pose")).to_contain_text(f"x = {x}")
    expect(page.locator("#names")).not_to_be_checked()
    assert name not in [word.text for word in viewer.words()]


def test_joints_and_springs_have_plots(viewer: Viewer, pages: Pages) -> None:
    page = viewer.open(pages.motion("hopper"))
    captions = page.locator("figcaption b")
    expect(captions).to_contain_text(["Coordinate (rad, m)", "Rate", "Joint force", "at a stop"])
    page.locator("#events tr", has_text="leg").filter(has_text="impact").first.click()
    viewer.choose("leg")
    expect(viewer.figure("Coordinate (m)")).to_contain_text("leg = 0 · stop -0.3 · stop 0")
    viewer.choose("spring 1")
    expect(captions).to_have_text(["Length (m)", "Tension (N)"])


def test_a_joint_has_one_colour(viewer: Viewer, pages: Pages) -> None:
    page = viewer.open(pages.robot())
    read = (
        "keys => keys.map(key => [key.firstChild.textContent, key.style.getPropertyValue('--key')])"
    )

    def colours(title: str) -> dict[str, str]:
        return dict(viewer.figure(title).locator(".key").evaluate_all(read))

    every, struck = colours("Coordinate"), colours("Impulse")
    assert len(set(every.values())) == 8
    assert struck and list(struck) != list(every)[: len(struck)]
    assert struck.items() <= every.items()
    for name in struck:
        viewer.choose(name)
        assert colours("Impulse") == colours("Rate") == {name: every[name]}
    expect(page.locator("#status")).to_have_text("solved")


def test_a_run_that_never_started_has_a_page(viewer: Viewer, pages: Pages) -> None:
    for scene in [CUBOID, ROOT / "examples/ledge.toml"]:
        page = viewer.open(pages.of("simulate", scene, "--time-limit", "0", status=1))
        expect(page.locator("#status")).to_have_text("limit")
        page.keyboard.press("n")
        assert viewer.time() == 0 and viewer.pixels()[..., 3].mean() > 10


def test_the_page_works_in_a_notebooks_frame(viewer: Viewer, pages: Pages) -> None:
    notebook, text = pages.folder / "notebook.html", pages.motion("ledge").read_text("utf-8")
    frame = (
        f'<iframe sandbox="allow-scripts" width="900" height="720" srcdoc="{html.escape(text)}">'
    )
    notebook.write_text(f'<meta charset="utf-8">{frame}</iframe>', "utf-8")
    inner = viewer.open(notebook).frame_locator("iframe")
    inner.locator("#names").uncheck()
    inner.locator("#next").click()
    expect(inner.locator("tr.current")).to_have_count(1)
    expect(inner.locator("#plain")).to_be_hidden()


def test_names_stay_text(viewer: Viewer, pages: Pages) -> None:
    task = "\ncontrol.limit = [1, 1, 1]\ngoal = { position = [0, 1], weight = [1, 1, 1] }"
    text = CUBOID.read_text().replace('"cuboid"', json.dumps(MARKUP) + task)
    scene, picture = pages.scene("renamed", text), pages.folder / "renamed.svg"
    plan = pages.folder / "renamed.json"
    plan.write_text(json.dumps({"horizon": 1, "controls": {MARKUP: [[0.1, 0, 0]]}}))
    page = viewer.open(pages.of("simulate", scene, "--plan", str(plan), "--svg", str(picture)))
    expect(page.locator("#body option")).to_have_text(MARKUP)
    expect(page.locator("#verdict b").first).to_have_text(MARKUP)
    expect(page.locator("#events tr").first).to_contain_text(MARKUP)
    expect(page.locator("#bold")).to_have_count(0)
    page.goto(picture.as_uri())
    expect(page.locator("text")).to_have_text(MARKUP)
    expect(page.locator("parsererror")).to_have_count(0)
