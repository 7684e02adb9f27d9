// Bodies in the plane, with their joints and goals.

class SceneView extends View {
  constructor(canvas, redraw) {
    super(canvas, redraw);
    this.outlines = actors.map((actor) => new Path2D(actor.outline));
    for (const mark of [viewport, ...actors].flatMap(({ marks }) => marks)) mark.shape = new Path2D(mark.path);
  }

  // From a direction of the world to the axes of the canvas.
  turn([x, y]) {
    return [x, -y];
  }

  // The whole force of a contact on its first body.
  pushOf({ normal: [nx, ny], force, friction }) {
    return [force * nx - friction * ny, force * ny + friction * nx];
  }

  // From metres to the pixels of the canvas.
  place([x, y]) {
    return [
      this.middle[0] + this.size * ((x - viewport.left) * viewport.scale - viewport.width / 2),
      this.middle[1] + this.size * ((viewport.top - y) * viewport.scale - viewport.height / 2),
    ];
  }

  drawScene(time, poses) {
    this.drawMarks("Ground", poses);
    actors.forEach((actor, k) => actor.slot === null && this.drawBody(k, poses[k]));
    this.drawTrails();
    this.drawMarks("Under", poses);
    actors.forEach((actor, k) => actor.slot !== null && this.drawBody(k, poses[k]));
    this.drawSprings(time);
    this.drawTendons(time);
    this.drawMarks("Over", poses);
    actors.forEach((actor, k) => actor.goal && this.drawOutline(k, actor.goal, GOAL_DASH));
  }

  line(points, colour, width) {
    strokeLine(this.context, points, colour, width);
  }

  // Every name stays by its body.
  sidesOf() {
    return () => null;
  }

  drawPatch(ends) {
    strokeLine(this.context, ends.map((end) => this.place(end)), CONTACT_COLOUR, 4);
  }

  // Draws in the frame of a pose, in the pixels of the viewport.
  within(pose, draw) {
    this.context.save();
    this.context.translate(...this.place(pose));
    this.context.rotate(-pose[2]);
    this.context.scale(this.size, this.size);
    draw();
    this.context.restore();
  }

  drawMarks(layer, poses) {
    const { context } = this;
    const owners = [[viewport, [viewport.left, viewport.top, 0]], ...actors.map((actor, k) => [actor, poses[k]])];
    for (const [{ marks }, pose] of owners) {
      for (const { shape, fill, stroke, width } of marks.filter((mark) => mark.layer === layer)) {
        this.within(pose, () => {
          Object.assign(context, { fillStyle: fill, strokeStyle: stroke ?? this.ink, lineWidth: width, lineCap: "round" });
          if (fill !== "none") context.fill(shape);
          if (width > 0) context.stroke(shape);
        });
      }
    }
  }

  drawBody(index, pose) {
    const { context } = this;
    this.within(pose, () => {
      Object.assign(context, { lineWidth: 2 / this.size, strokeStyle: this.ink, fillStyle: actors[index].colour });
      // The fill goes over the stroke, so that several parts show one outline.
      context.stroke(this.outlines[index]);
      context.fill(this.outlines[index]);
    });
  }

  // A goal or a measured pose is drawn over the bodies, so it still shows when they are there.
  drawOutline(index, pose, dashes) {
    const { context, size } = this;
    this.within(pose, () => {
      for (const [strokeStyle, width, dash] of [[this.panel, 3, []], [this.ink, 1.5, dashes]]) {
        Object.assign(context, { strokeStyle, lineWidth: width / size });
        context.setLineDash(dash.map((length) => length / size));
        context.stroke(this.outlines[index]);
      }
    });
  }
}
