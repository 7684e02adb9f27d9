// Space without WebGL: whole parts, painted from back to front. Lines go over them all.

// A face that is tilted from level by less than the angle of this cosine takes shadows and a grid.
const LEVEL = 0.6;
// The opacity of a fixed body that is in the way.
const VEIL = 0.35;
const GRID_LINES = 40;

// A colour `#rrggbb`, lit at the angle of this cosine.
const lit = (colour, cosine) => `rgb(${[1, 3, 5].map((k) => parseInt(colour.slice(k, k + 2), 16) * (0.7 + 0.4 * cosine))})`;

class FlatPainter {
  constructor(view) {
    this.view = view;
  }

  // `drawLines` calls `line` and `dot`.
  draw(poses, drawLines) {
    const solids = backToFront(actors.flatMap((actor, k) => solidsOf(this.view, actor, poses[k])));
    const free = solids.filter(({ actor }) => actor.slot !== null);
    for (const solid of solids) {
      const stands = solid.actor.slot === null;
      if (stands && solid.behind.some(({ actor }) => actor.slot !== null)) this.drawVeil(solid);
      else this.drawSolid(solid);
      if (stands) solid.faces.forEach((face) => this.drawFloor(face, free));
    }
    drawLines();
  }

  line(points, colour, width) {
    strokeLine(this.view.context, points, colour, width);
  }

  dot(at, radius, colour) {
    fillDot(this.view.context, at, radius, colour);
  }

  drawSolid({ actor: { colour, slot }, pose, core, padding, faces }) {
    const [{ context, ink }, outline] = [this.view, hull(core)];
    paint(context, [outline], ink, ink, 2 * padding + 2);
    const rings = clamp(Math.floor(padding / 1.5), 1, 16);
    for (const share of range(rings).map((ring) => ring / rings)) {
      const tone = lit(colour, 1 - (1 - share) ** 2);
      paint(context, [outline.map((corner) => plus(corner, LIGHT, share * padding))], tone, tone, 2 * padding * (1 - 0.9 * share));
    }
    for (const { normal, corners } of faces) paint(context, [corners], lit(colour, dot(normal, LIGHT)), "#0003", 1);
    // Spots show how a sphere turns.
    if (core.length > 1 || slot === null || padding < 8) return;
    for (const axis of UNIT_AXES.map((own) => this.view.turn(rotated(pose, own)))) {
      const near = times(axis, Math.sign(axis[2]));
      const [x, y] = plus(core[0], near, padding);
      context.beginPath();
      context.ellipse(x, y, 0.13 * padding * near[2], 0.13 * padding, Math.atan2(near[1], near[0]), 0, 2 * Math.PI);
      context.fillStyle = "#0005";
      context.fill();
    }
  }

  drawVeil({ actor: { colour }, core, padding, faces }) {
    const { context, ink } = this.view;
    context.globalAlpha = VEIL;
    paint(context, [padded(core, padding)], colour, ink, 1);
    for (const { corners } of faces) strokeLine(context, [...corners, corners[0]], ink, 0.5);
    context.globalAlpha = 1;
  }

  // A grid on a level face, and the shadows that solids cast straight down on it.
  drawFloor({ normal, corners }, solids) {
    const { context, upright: [right, back, up] } = this.view;
    if (dot(normal, up) < LEVEL) return;
    const height = (point) => dot(normal, minus(point, corners[0])) / dot(normal, up);
    const foot = (point) => plus(point, up, -height(point));
    const across = unit(cross(normal, right));
    context.save();
    paint(context, [corners], "#0000");
    context.clip();
    const { node, step } = this.view.grid();
    const at = (first, second) => foot(plus(plus(node, right, first * step), back, second * step));
    for (let line = -GRID_LINES; line <= GRID_LINES; line++) {
      strokeLine(context, [at(line, -GRID_LINES), at(line, GRID_LINES)], "#0000001a", 1);
      strokeLine(context, [at(-GRID_LINES, line), at(GRID_LINES, line)], "#0000001a", 1);
    }
    const above = solids.filter(({ core }) => height(core[0]) > 0);
    paint(context, above.map(({ core, padding }) => padded(core.map(foot), padding, [across, cross(normal, across)])), "#0003");
    context.restore();
  }
}
