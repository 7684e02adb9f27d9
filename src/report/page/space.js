// Bodies in space, in a parallel projection that orbits about the middle of the motion.

const AXIS_COLOURS = ["#d1495b", "#2a9d74", "#2f86cf"];
// Half the length of a joint's axis, in pixels.
const AXIS_LENGTH = 16;
// A goal with more faces is drawn by its outline alone.
const MOST_GOAL_FACES = 24;

class SceneView extends View {
  constructor(canvas, redraw) {
    super(canvas, redraw);
    Object.assign(this, { deep: new DepthPainter(this, redraw), flat: new FlatPainter(this) });
    this.dressed = new Set(viewport.visuals.map(({ body }) => body));
    this.links = new Set(range(actors.length).filter((k) => actors[k].carries || actors[k].is_carried));
  }

  // From a direction of the world to the view's axes.
  turn(vector) {
    return this.axes.map((axis) => dot(axis, vector));
  }

  // From metres to the pixels of the canvas, with the depth.
  place(point) {
    return plus([...this.middle, 0], this.turn(minus(point, viewport.centre)), this.pixelsPerMetre);
  }

  pushOf({ normal, force, friction }) {
    return plus(friction, normal, force);
  }

  line(points, colour, width) {
    this.painter.line(points, colour, width);
  }

  // A crossing of the grid's lines, and their distance, in pixels.
  grid() {
    const metres = this.rulerLength();
    return { node: this.place(viewport.centre.map((at) => at - (at % metres))), step: metres * this.pixelsPerMetre };
  }

  // The names of a robot's links stand left and right of it, where they do not cover it.
  sidesOf(points) {
    const near = [...this.links].filter((k) => actors[k].slot !== null);
    const ends = [-1, 1].map((sign) => sign * near.reduce(
      (most, k) => Math.max(most, sign * points[k][0] + 0.6 * actors[k].reach * this.size + LABEL_GAP), -Infinity));
    const isWithin = (k) => this.links.has(k) && points[k][0] > ends[0] && points[k][0] < ends[1];
    return (k) => (near.length > 3 && isWithin(k) ? ends : null);
  }

  drawScene(time, poses) {
    const [[right, back, up], [azimuth, elevation]] = [viewport.axes, this.camera.angles];
    const ahead = plus(times(back, Math.cos(azimuth)), right, -Math.sin(azimuth));
    const toEye = plus(times(up, Math.sin(elevation)), ahead, -Math.cos(elevation));
    this.axes = [cross(ahead, up), cross(cross(ahead, up), toEye), toEye];
    this.upright = viewport.axes.map((axis) => this.turn(axis));

    const { works } = this.deep;
    byId("plain").hidden = works;
    byId("collision").parentElement.hidden = !works || !this.dressed.size;
    this.showsVisuals = works && !byId("collision").checked;
    this.painter = works ? this.deep : this.flat;
    this.painter.draw(poses, () => {
      this.drawTrails();
      this.drawJoints(poses);
      this.drawSprings(time);
      this.drawTendons(time);
    });
    actors.forEach(({ goal }, k) => goal && this.drawOutline(k, goal, GOAL_DASH));
    this.drawAxes();
  }

  // A goal or a measured pose is drawn over the bodies, so it still shows when they are there. That of
  // a body with no shape is a small ring.
  drawOutline(index, pose, dashes) {
    const solids = solidsOf(this, actors[index], pose);
    const edgesOf = ({ faces }) => (faces.length > MOST_GOAL_FACES ? [] : faces.map(({ corners }) => corners));
    const outlines = solids.length ? solids.map(({ core, padding }) => padded(core, padding)) : [padded([this.place(pose)], 8)];
    for (const ring of outlines) strokeLine(this.context, [...ring, ring[0]], this.panel, 3);
    for (const ring of outlines) strokeLine(this.context, [...ring, ring[0]], this.ink, 1.5, dashes);
    for (const ring of solids.flatMap(edgesOf)) strokeLine(this.context, [...ring, ring[0]], this.ink, 0.6, dashes);
  }

  // A link that has visuals needs no mark of its joint, and needs struts only among its parts.
  drawJoints(poses) {
    const isBare = (body) => !(this.showsVisuals && this.dressed.has(body));
    actors.forEach(({ struts, colour }, k) => {
      for (const strut of isBare(k) ? struts : []) this.line([poses[k], placed(poses[k], strut)].map((end) => this.place(end)), colour, 3);
    });
    for (const { body, anchor, axis, slides } of viewport.pins.filter((pin) => !this.dressed.has(pin.body))) {
      const at = this.place(placed(poses[body], anchor));
      const half = times(this.turn(rotated(poses[body], axis ?? [0, 0, 0])), AXIS_LENGTH * Math.min(this.fit, 1));
      this.line([minus(at, half), plus(at, half)], this.ink, 2);
      if (slides) continue;
      this.painter.dot(at, 4.5, "#27313b");
      this.painter.dot(at, 3, "#ffffff");
    }
  }

  drawAxes() {
    const origin = [38, this.extent[1] - 38, 0];
    UNIT_AXES.forEach((axis, k) => {
      strokeLine(this.context, [origin, plus(origin, this.turn(axis), 22)], AXIS_COLOURS[k], 2);
      writeText(this.context, "xyz"[k], plus([38, origin[1] + 4, 0], this.turn(axis), 30), AXIS_COLOURS[k], "#0000", "center");
    });
    this.taken.push([0, origin[1] - 38, 76, 76]);
  }

  // A patch lies under its body, so it is drawn through it.
  drawPatch(corners) {
    const ring = corners.map((corner) => this.place(corner));
    if (ring.length < 2) return;
    paint(this.context, [ring], `${CONTACT_COLOUR}40`, CONTACT_COLOUR, ring.length > 2 ? 1.5 : 3);
    for (const corner of ring) fillDot(this.context, corner, 2.5, CONTACT_COLOUR);
  }
}
