// Bodies in the plane, with their joints and goals.

class SceneView extends View {
  constructor(canvas, redraw) {
    super(canvas, redraw);
    this.outlines = viewport.actors.map((actor) => new Path2D(actor.outline));
    for (const mark of [viewport, ...viewport.actors].flatMap(({ marks }) => marks)) mark.shape = new Path2D(mark.path);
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
    viewport.actors.forEach((actor, k) => actor.slot === null && this.drawBody(k, poses[k], false));
    viewport.actors.forEach((actor, k) => actor.goal && this.drawBody(k, actor.goal, true));
    if (byId("trails").checked) viewport.actors.forEach((actor) => this.drawTrail(actor));
    this.drawMarks("Under", poses);
    viewport.actors.forEach((actor, k) => actor.slot !== null && this.drawBody(k, poses[k], false));
    this.drawSprings(time);
    this.drawMarks("Over", poses);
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
    const owners = [[viewport, [viewport.left, viewport.top, 0]], ...viewport.actors.map((actor, k) => [actor, poses[k]])];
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

  drawBody(index, pose, isGoal) {
    const { context, size } = this;
    const { colour } = viewport.actors[index];
    this.within(pose, () => {
      context.setLineDash(isGoal ? [6 / size, 4 / size] : []);
      Object.assign(context, {
        lineWidth: 2 / size, strokeStyle: isGoal ? colour : this.ink, fillStyle: colour,
      });
      // The fill goes over the stroke, so that several parts show one outline.
      context.stroke(this.outlines[index]);
      if (!isGoal) context.fill(this.outlines[index]);
    });
  }
}
