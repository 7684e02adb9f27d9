// What a view of the plane and one of space share: zooming, springs, names and forces. Each has a
// `SceneView`, which adds `place`, `turn`, `pushOf`, `drawScene` and `drawPatch`.

const CONTACT_COLOUR = "#e0492f";
const CONTROL_COLOUR = "#7a4fd0";
const LONGEST_ARROW = 90;
const COIL_WIDTH = 8;
const COIL_CORNERS = 12;

const controlOf = (frame, slot) => frame.u.slice(TWIST * slot, TWIST * slot + LINEAR);

class View {
  constructor(canvas, redraw) {
    this.canvas = canvas;
    canvas.style.aspectRatio = `${viewport.width} / ${viewport.height}`;
    // A brief peak must not shrink every other arrow, so the scale comes from a high quantile.
    const peaks = frames.map((frame) => largest([
      ...frame.contacts.map((contact) => Math.hypot(...this.pushOf(contact))),
      ...data.actuated.map((_, slot) => Math.hypot(...controlOf(frame, slot))),
    ])).filter((peak) => peak > 0).sort((a, b) => a - b);
    this.forceScale = peaks[Math.floor(0.9 * (peaks.length - 1))] ?? 1;
    this.reset();

    canvas.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      const zoom = clamp(this.zoom * Math.exp(-clamp(event.deltaY, -30, 30) / 100), 0.05, 1000);
      const from = [event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2];
      this.pan = from.map((at, k) => at - ((at - this.pan[k]) * zoom) / this.zoom);
      this.zoom = zoom;
      redraw();
    }, { passive: false });
    canvas.addEventListener("pointermove", (event) => {
      if (event.buttons !== 1) return;
      this.drag(event);
      redraw();
    });
    canvas.addEventListener("dblclick", () => {
      this.reset();
      redraw();
    });
  }

  reset() {
    Object.assign(this, { zoom: 1, pan: [0, 0] });
  }

  drag(event) {
    this.pan = [this.pan[0] + event.movementX, this.pan[1] + event.movementY];
  }

  draw(time) {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    this.context = prepare(this.canvas);
    this.size = this.zoom * Math.min(width / viewport.width, height / viewport.height);
    this.middle = [width / 2 + this.pan[0], height / 2 + this.pan[1]];
    this.ink = themed("--ink");
    const poses = viewport.actors.map((actor) => poseAt(actor, time));
    this.drawScene(time, poses);
    if (byId("forces").checked) this.drawForces(time, poses);
    if (byId("names").checked) viewport.actors.forEach((actor, k) => this.drawName(actor, poses[k]));
    this.drawRuler();
  }

  drawSprings(time) {
    const [before, after, share] = framesAround(time);
    before.springs.forEach(({ ends }, spring) => {
      const blend = (end, k) => end.map((at, axis) => at + share * (after.springs[spring].ends[k][axis] - at));
      const [from, to] = ends.map((end, k) => this.place(blend(end, k)));
      const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
      const width = (COIL_WIDTH * this.size) / (Math.hypot(dx, dy) || 1);
      const at = (along, side = 0) => [from[0] + along * dx - side * dy, from[1] + along * dy + side * dx];
      const corners = Array.from({ length: COIL_CORNERS }, (_, k) => at(0.15 + (0.7 * (k + 0.5)) / COIL_CORNERS, k % 2 ? -width : width));
      strokeLine(this.context, [from, at(0.15), ...corners, at(0.85), to], this.ink, 1.5);
    });
  }

  drawTrail({ slot, colour }) {
    if (slot === null) return;
    const points = frames.map(({ q }) => this.place(q.slice(POSE * slot, POSE * slot + LINEAR)));
    strokeLine(this.context, points, colour, 1);
  }

  drawName(actor, pose) {
    const [x, y] = this.place(pose);
    this.context.font = "12px system-ui, sans-serif";
    if (actor.is_named_aside) {
      Object.assign(this.context, { fillStyle: this.ink, textAlign: "left" });
      this.context.fillText(actor.name, x + 11, y - 9);
    } else if (actor.reach * this.size >= 20) {
      Object.assign(this.context, { fillStyle: "#1b232b", textAlign: "center" });
      this.context.fillText(actor.name, x, y + 4, 2 * actor.reach * this.size);
    }
  }

  drawForces(time, poses) {
    const [before, after, share] = framesAround(time);
    const frame = share < 0.5 ? before : after;
    for (const contact of frame.contacts) {
      const { bodies, point, patch } = contact;
      if (patch) this.drawPatch(patch);
      // The arrow is the force on the first body, unless that one is fixed.
      const sign = viewport.actors[bodies[0]].slot === null ? -1 : 1;
      this.drawArrow(point, this.pushOf(contact).map((component) => sign * component), CONTACT_COLOUR);
      fillDot(this.context, this.place(point), 5, "#fff");
      fillDot(this.context, this.place(point), 3.5, CONTACT_COLOUR);
    }
    // Under the method paper, a ring marks the solver's own point of each pair, apart or touching.
    for (const point of frame.points) {
      this.context.beginPath();
      this.context.arc(...this.place(point), 7, 0, 2 * Math.PI);
      Object.assign(this.context, { strokeStyle: CONTACT_COLOUR, lineWidth: 1.5 });
      this.context.stroke();
    }
    viewport.actors.forEach(({ slot }, k) => {
      if (!data.actuated[slot]) return;
      this.drawArrow(poses[k], controlOf(before, slot), CONTROL_COLOUR);
    });
    // An impact shows as a ring that spreads and fades.
    const glow = (0.3 * duration) / viewport.play_time;
    const last = indexAt(events, time);
    for (const event of events.slice(Math.max(last - 50, 0), last + 1)) {
      const age = (time - event.time) / glow;
      if (!event.point || !(age < 1)) continue;
      this.context.globalAlpha = 0.5 * (1 - age);
      fillDot(this.context, this.place(event.point), 8 + 14 * age, CONTACT_COLOUR);
      this.context.globalAlpha = 1;
    }
  }

  drawArrow(from, force, colour) {
    const [right, down] = this.turn(force);
    const length = (LONGEST_ARROW * Math.hypot(right, down)) / Math.max(this.forceScale, Math.hypot(...force) / 2);
    if (!(length > 2)) return;
    const { context } = this;
    const head = Math.min(8, length / 2);
    context.save();
    context.translate(...this.place(from).slice(0, 2));
    context.rotate(Math.atan2(down, right));
    strokeLine(context, [[0, 0], [length, 0]], colour, 2);
    strokeLine(context, [[length - head, -head / 2], [length, 0], [length - head, head / 2]], colour, 2);
    context.restore();
  }

  rulerLength() {
    return roundStep(40 / (this.size * viewport.scale));
  }

  drawRuler() {
    const pixelsPerMetre = this.size * viewport.scale;
    const metres = this.rulerLength();
    const [end, y] = [12 + metres * pixelsPerMetre, 18];
    strokeLine(this.context, [[12, y - 4], [12, y], [end, y], [end, y - 4]], this.ink, 1);
    Object.assign(this.context, { fillStyle: this.ink, textAlign: "left" });
    this.context.fillText(`${format(metres)} m`, end + 6, y);
  }
}
