// Where the picture is seen from, and how a mouse, fingers and keys change that.

const RADIANS_A_PIXEL = 0.008;
const ZOOMS = [0.05, 1000];
// A key does what a drag of this many pixels does, or zooms by this factor.
const KEY_DRAG = 20;
const KEY_ZOOM = 1.25;
const KEY_DIRECTIONS = { w: [0, 1], a: [1, 0], s: [0, -1], d: [-1, 0] };

class Camera {
  constructor(canvas, redraw) {
    Object.assign(this, { canvas, redraw, pointers: new Map() });
    this.reset();
    canvas.addEventListener("pointerdown", (event) => this.press(event));
    canvas.addEventListener("pointermove", (event) => this.follow(event));
    for (const type of ["pointerup", "pointercancel"]) {
      canvas.addEventListener(type, (event) => this.pointers.delete(event.pointerId));
    }
    canvas.addEventListener("wheel", (event) => this.scroll(event), { passive: false });
    for (const [element, type] of [[canvas, "dblclick"], [byId("reset"), "click"]]) {
      element.addEventListener(type, () => {
        this.reset();
        redraw();
      });
    }
  }

  // The plane has no angles.
  reset() {
    Object.assign(this, { zoom: 1, pan: [0, 0], angles: viewport.angles });
  }

  shift([right, down]) {
    this.pan = [this.pan[0] + right, this.pan[1] + down];
  }

  // Orbits in space, and pans in the plane.
  drag([right, down], pans) {
    if (pans || !this.angles) return this.shift([right, down]);
    const [azimuth, elevation] = this.angles;
    this.angles = [azimuth - RADIANS_A_PIXEL * right, clamp(elevation + RADIANS_A_PIXEL * down, -Math.PI / 2, Math.PI / 2)];
  }

  // The point `about` stays where it is.
  magnify(factor, about = [0, 0]) {
    const zoom = clamp(this.zoom * factor, ...ZOOMS);
    this.pan = about.map((at, k) => at - ((at - this.pan[k]) * zoom) / this.zoom);
    this.zoom = zoom;
  }

  // In pixels from the middle of the picture.
  pointOf({ clientX, clientY }) {
    const { left, top, width, height } = this.canvas.getBoundingClientRect();
    return [clientX - left - width / 2, clientY - top - height / 2];
  }

  press(event) {
    if (event.button !== 0) return;
    // The drag stays with the picture when it leaves it.
    this.canvas.setPointerCapture(event.pointerId);
    this.pointers.set(event.pointerId, this.pointOf(event));
  }

  follow(event) {
    const [from, to] = [this.pointers.get(event.pointerId), this.pointOf(event)];
    if (!from) return;
    this.pointers.set(event.pointerId, to);
    const step = to.map((at, k) => at - from[k]);
    const other = [...this.pointers.values()].find((point) => point !== to);
    if (other) {
      // What is between two fingers stays between them.
      const gap = ([x, y]) => Math.max(Math.hypot(x - other[0], y - other[1]), 1);
      this.shift(step.map((length) => length / 2));
      this.magnify(gap(to) / gap(from), to.map((at, k) => (at + other[k]) / 2));
    } else {
      this.drag(step, event.shiftKey);
    }
    this.redraw();
  }

  scroll(event) {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    this.magnify(Math.exp(-clamp(event.deltaY, -30, 30) / 100), this.pointOf(event));
    this.redraw();
  }

  // What a key does, if it is one of the camera's.
  actionOf(key, pans) {
    const direction = KEY_DIRECTIONS[key];
    const change = direction ? () => this.drag(direction.map((sign) => sign * KEY_DRAG), pans) : {
      "+": () => this.magnify(KEY_ZOOM),
      "=": () => this.magnify(KEY_ZOOM),
      "-": () => this.magnify(1 / KEY_ZOOM),
      0: () => this.reset(),
    }[key];
    return change && (() => {
      change();
      this.redraw();
    });
  }
}
