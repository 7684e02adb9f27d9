"""The page and the picture in headless Chromium: `pytest tests/viewer`.

It needs `pip install numpy playwright pytest`. The variable TANGERE names the program, by default that
of `cargo build`. CHROMIUM names the browser, by default the one on the PATH.
"""

import os
import shutil
from collections.abc import Iterator

import pytest
from driver import ROOT, Pages, Viewer
from playwright.sync_api import Browser, sync_playwright

FLAGS = [
    "--disable-gpu",
    "--enable-unsafe-swiftshader",  # WebGL in software
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="session")
def browser() -> Iterator[Browser]:
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    found = next(filter(None, map(shutil.which, names)), None)
    assert found, "Chromium is not installed: install it, or name it in the variable CHROMIUM"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=FLAGS)


@pytest.fixture(scope="session")
def pages(tmp_path_factory: pytest.TempPathFactory) -> Pages:
    program = os.environ.get("TANGERE", str(ROOT / "target/debug/tangere"))
    return Pages(program, tmp_path_factory.mktemp("pages"))


@pytest.fixture
def viewer(browser: Browser) -> Iterator[Viewer]:
    """A test also fails if its page throws or complains."""
    own = Viewer(browser)
    yield own
    for context in browser.contexts:
        context.close()
    assert not own.faults
