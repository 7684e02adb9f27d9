// Bodies in space, in a parallel projection that orbits about the middle of the motion.

// Toward the light, in the view's axes.
const LIGHT = [-0.28, -0.72, 0.635];
// A face that is tilted from level by less than the angle of this cosine takes shadows and a grid.
const LEVEL = 0.6;
// The opacity of a fixed body that is in the way.
const VEIL = 0.35;
const RADIANS_A_PIXEL = 0.008;
const AXIS_COLOURS = ["#d1495b", "#2a9d74", "#2f86cf"];
const UNIT_AXES = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];

// A colour `#rrggbb`, lit at the angle of this cosine.
const lit = (colour, cosine) => `rgb(${[1, 3, 5].map((k) => parseInt(colour.slice(k, k + 2), 16) * (0.7 + 0.4 * cosine))})`;

class SceneView extends View {
  constructor(canvas, redraw) {
    super(canvas, redraw);
    byId("hint").textContent = "Drag to orbit, Shift and drag to pan, Ctrl and scroll to zoom, double-click to reset.";
  }

  reset() {
    super.reset();
    this.angles = [...viewport.angles];
  }

  drag(event) {
    if (event.shiftKey) return super.drag(event);
    this.angles[0] -= RADIANS_A_PIXEL * event.movementX;
    this.angles[1] = clamp(this.angles[1] + RADIANS_A_PIXEL * event.movementY, -Math.PI / 2, Math.PI / 2);
  }

  // From a direction of the world to the view's axes.
  turn(vector) {
    return this.camera.map((axis) => dot(axis, vector));
  }

  // From metres to the pixels of the canvas, with the depth.
  place(point) {
    return plus([...this.middle, 0], this.turn(minus(point, viewport.centre)), this.size * viewport.scale);
  }

  pushOf({ normal, force, friction }) {
    return plus(friction, normal, force);
  }

  solidsOf(actor, pose) {
    return actor.parts.map((part) => {
      const core = part.vertices.map((vertex) => this.place(placed(pose, vertex)));
      const padding = part.padding * this.size * viewport.scale;
      const faces = part.faces.flatMap(({ ring, normal: own }) => {
        const normal = this.turn(rotated(pose, own));
        return normal[2] > 1e-6 ? [{ normal, corners: ring.map((k) => plus(core[k], normal, padding)) }] : [];
      });
      return { actor, pose, core, padding, faces };
    });
  }

  drawScene(time, poses) {
    const [[right, back, up], [azimuth, elevation]] = [viewport.axes, this.angles];
    const ahead = plus(times(back, Math.cos(azimuth)), right, -Math.sin(azimuth));
    const toEye = plus(times(up, Math.sin(elevation)), ahead, -Math.cos(elevation));
    this.camera = [cross(ahead, up), cross(cross(ahead, up), toEye), toEye];
    const solids = backToFront(viewport.actors.flatMap((actor, k) => this.solidsOf(actor, poses[k])));
    const free = solids.filter(({ actor }) => actor.slot !== null);
    for (const solid of solids) {
      const isFixed = solid.actor.slot === null;
      if (isFixed && solid.behind.some(({ actor }) => actor.slot !== null)) this.drawVeil(solid);
      else this.drawSolid(solid);
      if (isFixed) solid.faces.forEach((face) => this.drawFloor(face, free));
    }
    for (const actor of viewport.actors.filter(({ goal }) => goal)) {
      for (const { core, padding, faces } of this.solidsOf(actor, actor.goal)) {
        for (const ring of [padded(core, padding), ...faces.map(({ corners }) => corners)]) {
          strokeLine(this.context, [...ring, ring[0]], actor.colour, 1.5, [6, 4]);
        }
      }
    }
    if (byId("trails").checked) viewport.actors.forEach((actor) => this.drawTrail(actor));
    this.drawJoints(poses);
    this.drawSprings(time);
    this.drawAxes();
  }

  // Fills polygons as one shape, and goes round them with a pen.
  paint(rings, fill, stroke = fill, width = 0) {
    const { context } = this;
    context.beginPath();
    for (const ring of rings) {
      ring.forEach(([x, y], k) => (k ? context.lineTo(x, y) : context.moveTo(x, y)));
      // A path of one point would draw nothing.
      if (ring.length === 1) context.lineTo(ring[0][0] + 0.01, ring[0][1]);
      context.closePath();
    }
    Object.assign(context, { fillStyle: fill, strokeStyle: stroke, lineWidth: width, lineCap: "round" });
    context.fill();
    if (width > 0) context.stroke();
  }

  drawSolid({ actor: { colour, slot }, pose, core, padding, faces }) {
    const outline = hull(core);
    this.paint([outline], this.ink, this.ink, 2 * padding + 2);
    const rings = clamp(Math.floor(padding / 1.5), 1, 16);
    for (let ring = 0; ring < rings; ring++) {
      const share = ring / rings;
      const tone = lit(colour, 1 - (1 - share) ** 2);
      this.paint([outline.map((corner) => plus(corner, LIGHT, share * padding))], tone, tone, 2 * padding * (1 - 0.9 * share));
    }
    for (const { normal, corners } of faces) this.paint([corners], lit(colour, dot(normal, LIGHT)), "#0003", 1);
    // Spots show how a sphere turns.
    if (core.length > 1 || slot === null || padding < 8) return;
    for (const axis of UNIT_AXES.map((own) => this.turn(rotated(pose, own)))) {
      const near = times(axis, Math.sign(axis[2]));
      const [x, y] = plus(core[0], near, padding);
      this.context.beginPath();
      this.context.ellipse(x, y, 0.13 * padding * near[2], 0.13 * padding, Math.atan2(near[1], near[0]), 0, 2 * Math.PI);
      this.context.fillStyle = "#0005";
      this.context.fill();
    }
  }

  drawVeil({ actor: { colour }, core, padding, faces }) {
    this.context.globalAlpha = VEIL;
    this.paint([padded(core, padding)], colour, this.ink, 1);
    for (const { corners } of faces) strokeLine(this.context, [...corners, corners[0]], this.ink, 0.5);
    this.context.globalAlpha = 1;
  }

  // A grid on a level face, and the shadows that solids cast straight down on it.
  drawFloor({ normal, corners }, solids) {
    const [right, back, up] = viewport.axes.map((axis) => this.turn(axis));
    if (dot(normal, up) < LEVEL) return;
    const height = (point) => dot(normal, minus(point, corners[0])) / dot(normal, up);
    const foot = (point) => plus(point, up, -height(point));
    const across = unit(cross(normal, right));
    this.context.save();
    this.paint([corners], "#0000");
    this.context.clip();
    const [metres, count] = [this.rulerLength(), 40];
    const node = plus(viewport.centre, viewport.centre.map((at) => at % metres), -1);
    const at = (first, second) => foot(plus(plus(this.place(node), right, first), back, second));
    const [step, end] = [1, count].map((cells) => cells * metres * this.size * viewport.scale);
    for (let line = -count; line <= count; line++) {
      strokeLine(this.context, [at(line * step, -end), at(line * step, end)], "#0000001a", 1);
      strokeLine(this.context, [at(-end, line * step), at(end, line * step)], "#0000001a", 1);
    }
    const above = solids.filter(({ core }) => height(core[0]) > 0);
    this.paint(above.map(({ core, padding }) => padded(core.map(foot), padding, [across, cross(normal, across)])), "#0003");
    this.context.restore();
  }

  drawJoints(poses) {
    viewport.actors.forEach(({ struts, colour }, k) => {
      for (const strut of struts) strokeLine(this.context, [poses[k], placed(poses[k], strut)].map((end) => this.place(end)), colour, 3);
    });
    for (const { body, anchor, axis, slides } of viewport.pins) {
      const at = this.place(placed(poses[body], anchor));
      if (axis) strokeLine(this.context, [-16, 16].map((end) => plus(at, this.turn(rotated(poses[body], axis)), end)), this.ink, 2);
      if (slides) continue;
      fillDot(this.context, at, 4.5, this.ink);
      fillDot(this.context, at, 3, "#fff");
    }
  }

  drawAxes() {
    const origin = [38, this.canvas.clientHeight - 38, 0];
    UNIT_AXES.forEach((axis, k) => {
      strokeLine(this.context, [origin, plus(origin, this.turn(axis), 22)], AXIS_COLOURS[k], 2);
      const [x, y] = plus(origin, this.turn(axis), 30);
      Object.assign(this.context, { fillStyle: AXIS_COLOURS[k], textAlign: "center" });
      this.context.fillText("xyz"[k], x, y + 4);
    });
  }

  // A patch lies under its body, so it is drawn through it.
  drawPatch(corners) {
    const ring = corners.map((corner) => this.place(corner));
    if (ring.length < 2) return;
    this.paint([ring], `${CONTACT_COLOUR}40`, CONTACT_COLOUR, ring.length > 2 ? 1.5 : 3);
    for (const corner of ring) fillDot(this.context, corner, 2.5, CONTACT_COLOUR);
  }
}
