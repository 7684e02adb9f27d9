"""Writing pages with the program, and working one as a user does."""

import base64
import subprocess
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from playwright.sync_api import Browser, Locator, Page

ROOT = Path(__file__).resolve().parents[2]
DESK = {"viewport": {"width": 1280, "height": 800}}
PHONE = {"viewport": {"width": 375, "height": 667}, "is_mobile": True, "has_touch": True}

# Each canvas remembers the text that is written on it, until it is cleared.
RECORD_TEXT = """
const pen = CanvasRenderingContext2D.prototype, { fillText, drawImage, scale } = pen;
pen.scale = function (...all) {
  if (this.getTransform().isIdentity) this.canvas.words = [];
  scale.apply(this, all);
};
pen.fillText = function (text, x, y) {
  const { actualBoundingBoxLeft: left, actualBoundingBoxRight: right } = this.measureText(text);
  this.canvas.words.push([text, x - left, y - 10, x + right, y + 2]);
  fillText.call(this, text, x, y);
};
pen.drawImage = function (source, ...rest) {
  this.canvas.words.push(...source.words ?? []);
  drawImage.call(this, source, ...rest);
};
"""
NO_WEBGL = """
const { getContext } = HTMLCanvasElement.prototype;
HTMLCanvasElement.prototype.getContext = function (kind) {
  return kind === "2d" ? getContext.call(this, kind) : null;
};
"""
PIXELS = """canvas => {
  const { width, height } = canvas, { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
  let text = "";
  for (let k = 0; k < data.length; k += 8192) text += String.fromCharCode.apply(null, data.subarray(k, k + 8192));
  return [width, btoa(text)];
}"""
# What Chromium says of software WebGL, and of a test that reads pixels.
HARMLESS = ["GPU stall", "willReadFrequently", "CONTEXT_LOST_WEBGL"]

Point = tuple[float, float]


class Word(NamedTuple):
    text: str
    left: float
    top: float
    right: float
    bottom: float


class Pages:
    """Each page is written once."""

    def __init__(self, program: str, folder: Path) -> None:
        self.program, self.folder = program, folder

    def run(self, *words: str | Path, status: int = 0) -> None:
        command = [self.program, *map(str, words)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        assert done.returncode == status, done.stdout + done.stderr

    def of(self, command: str, scene: Path, *flags: str, status: int = 0) -> Path:
        page = self.folder / f"{command}-{scene.stem}-{len(flags)}.html"
        if not page.exists():
            outputs = ["--html", str(page), "--json", str(page.with_suffix(".json"))]
            self.run(command, scene, *outputs, *flags, status=status)
        return page

    def motion(self, example: str) -> Path:
        return self.of("simulate", ROOT / f"examples/{example}.toml")

    def plan(self, example: str) -> Path:
        return self.of("control", ROOT / f"examples/{example}.toml")

    def scene(self, name: str, text: str) -> Path:
        path = self.folder / f"{name}.toml"
        path.write_text(text, encoding="utf-8")
        return path

    def robot(self) -> Path:
        """An imported arm of eight joints with meshes and colours, which falls on its stops."""
        scene = self.folder / "painted.toml"
        self.run("import", ROOT / "tests/robots/painted.urdf", "--output", scene)
        return self.of("simulate", scene)


class Viewer:
    page: Page

    def __init__(self, browser: Browser) -> None:
        self.browser = browser
        self.faults: list[str] = []

    def open(
        self, path: Path, *, phone: bool = False, scheme: str = "light", webgl: bool = True
    ) -> Page:
        device: dict[str, Any] = {**(PHONE if phone else DESK), "color_scheme": scheme}
        self.page = self.browser.new_page(reduced_motion="reduce", offline=True, **device)
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("console", lambda message: self.hear(message.text))
        self.page.add_init_script(RECORD_TEXT + ("" if webgl else NO_WEBGL))
        self.page.goto(path.as_uri())
        return self.page

    def hear(self, text: str) -> None:
        if not any(word in text for word in HARMLESS):
            self.faults.append(text)

    def settle(self) -> None:
        self.page.evaluate(
            "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
        )

    def time(self) -> float:
        self.settle()
        return float(self.page.locator("#clock").input_value())

    def go_to(self, time: float | str) -> None:
        self.page.locator("#clock").fill(str(time))
        self.page.keyboard.press("Enter")

    def choose(self, name: str) -> None:
        self.page.locator("#body").select_option(label=name)

    def hide_marks(self) -> None:
        for switch in ["#forces", "#trails", "#names"]:
            self.page.locator(switch).uncheck()

    def figure(self, title: str) -> Locator:
        return self.page.locator("figure").filter(has=self.page.locator("b", has_text=title)).first

    def pixels(self, canvas: Locator | None = None) -> NDArray[np.int64]:
        """Rows of red, green, blue and opacity. The default is the picture."""
        self.settle()
        width, text = (canvas or self.page.locator("#stage")).evaluate(PIXELS)
        pixels = np.frombuffer(base64.b64decode(text), np.uint8).reshape(-1, width, 4).astype(int)
        # The colour of a pixel that is nearly clear is round-off.
        return np.where(pixels[..., 3:] > 40, pixels, 0)

    def words(self, canvas: Locator | None = None) -> list[Word]:
        self.settle()
        found = (canvas or self.page.locator("#stage")).evaluate("canvas => canvas.words")
        return [Word(*word) for word in found]

    def box(self, element: Locator | str) -> tuple[float, float, float, float]:
        """Its left, top, right and bottom in the window."""
        box = (self.page.locator(element) if isinstance(element, str) else element).bounding_box()
        assert box
        return box["x"], box["y"], box["x"] + box["width"], box["y"] + box["height"]

    def middle(self, element: Locator | str) -> Point:
        left, top, right, bottom = self.box(element)
        return (left + right) / 2, (top + bottom) / 2

    def swipe(self, *fingers: tuple[Point, Point]) -> None:
        """Moves each finger from its first point to its second, through the browser's own gestures."""
        session = self.page.context.new_cdp_session(self.page)
        for step in range(9):
            points = [
                {
                    "id": k,
                    "x": a[0] + (b[0] - a[0]) * step / 8,
                    "y": a[1] + (b[1] - a[1]) * step / 8,
                }
                for k, (a, b) in enumerate(fingers)
            ]
            kind = "touchMove" if step else "touchStart"
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        self.settle()


def hues(pixels: NDArray[np.int64]) -> NDArray[np.float64]:
    """The hue of each pixel in degrees, which light does not change. A grey has none."""
    red, green, blue = (pixels[..., k] for k in range(3))
    hue = np.degrees(np.arctan2(np.sqrt(3) * (green - blue), 2 * red - green - blue))
    return np.where(np.ptp(pixels[..., :3], axis=-1) > 40, hue, np.nan)


def has_hue(
    pixels: NDArray[np.int64], hue: float | NDArray[np.float64], within: float = 8
) -> NDArray[np.bool_]:
    return np.abs((hues(pixels) - hue + 180) % 360 - 180) < within
