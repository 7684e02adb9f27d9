// What a view of the plane and one of space share: springs, paths, names and forces. Each has a
// `SceneView`, which adds `place`, `turn`, `pushOf`, `line`, `drawScene`, `drawPatch` and `sidesOf`.

const LONGEST_ARROW = 90;
const COIL_WIDTH = 8;
const COIL_CORNERS = 12;
// A label stands this many pixels from what it names.
const LABEL_GAP = 12;
// Of a robot with more links, the largest are named, and the one that is plotted.
const MOST_LINK_NAMES = 14;
// In a crowd, a body that is smaller in pixels has no name.
const NAMED_REACH = 20;

const controlOf = (frame, slot) => frame.u.slice(TWIST * slot, TWIST * slot + LINEAR);

// A point of a body, in the world.
function carried(pose, [x, y, z]) {
  if (LINEAR === 2) {
    const [cos, sin] = [Math.cos(pose[2]), Math.sin(pose[2])];
    return [pose[0] + cos * x - sin * y, pose[1] + sin * x + cos * y];
  }
  const [w, ...axis] = pose.slice(3);
  const across = (v) => [1, 2, 0].map((k) => axis[k] * v[(k + 1) % 3] - axis[(k + 1) % 3] * v[k]);
  const once = across([x, y, z]);
  return across(once).map((twice, k) => pose[k] + [x, y, z][k] + 2 * (w * once[k] + twice));
}

class View {
  constructor(canvas, redraw) {
    Object.assign(this, { canvas, camera: new Camera(canvas, redraw), chosen: null, kept: new Map() });
    canvas.style.aspectRatio = `${viewport.width} / ${viewport.height}`;
    // A brief peak must not shrink every other arrow, so the scale comes from a high quantile.
    const peaks = frames.map((frame) => largest([
      ...frame.contacts.map((contact) => Math.hypot(...this.pushOf(contact))),
      ...data.actuated.map((_, slot) => Math.hypot(...controlOf(frame, slot))),
    ])).filter((peak) => peak > 0).sort((a, b) => a - b);
    this.forceScale = peaks[Math.floor(0.9 * (peaks.length - 1))] ?? 1;
  }

  // While it plays, names keep their places so that they do not flicker.
  draw(time, isPlaying) {
    if (!isPlaying) this.kept.clear();
    const [{ clientWidth: width, clientHeight: height }, { zoom, pan }] = [this.canvas, this.camera];
    this.context = prepare(this.canvas);
    this.extent = [width, height];
    this.fit = Math.min(width / viewport.width, height / viewport.height);
    this.size = zoom * this.fit;
    this.pixelsPerMetre = this.size * viewport.scale;
    this.middle = [width / 2 + pan[0], height / 2 + pan[1]];
    [this.ink, this.panel] = ["--ink", "--panel"].map(themed);
    // The boxes that labels keep clear of.
    this.taken = [];
    const poses = actors.map((actor) => poseAt(actor, time));
    this.drawScene(time, poses);
    drawMeasured(this, time);
    this.drawRuler();
    if (byId("forces").checked) this.drawForces(time, poses);
    const names = byId("names").checked ? this.namesOf(poses) : [];
    const { taken, kept } = this;
    drawLabels(this.context, [...this.goalLabels(), ...names], this.extent, { taken, kept, bodies: this.boxesOf(poses) });
  }

  drawSprings(time) {
    const [before, after, share] = framesAround(time);
    before.springs.forEach(({ ends }, spring) => {
      const blend = (end, k) => end.map((at, axis) => at + share * (after.springs[spring].ends[k][axis] - at));
      const [from, to] = ends.map((end, k) => this.place(blend(end, k)));
      const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
      const width = (COIL_WIDTH * this.size) / (Math.hypot(dx, dy) || 1);
      const at = (along, side = 0) => from.map((start, k) => start + along * (to[k] - start) + side * [-dy, dx, 0][k]);
      const corners = range(COIL_CORNERS).map((k) => at(0.15 + (0.7 * (k + 0.5)) / COIL_CORNERS, k % 2 ? -width : width));
      this.line([from, at(0.15), ...corners, at(0.85), to], this.ink, 1.5);
    });
  }

  drawTendons(time) {
    const [before, after, share] = framesAround(time);
    const inWorld = ([slot, point]) => {
      if (slot === null) return point;
      const [early, late] = [before, after].map(({ q }) => carried(q.slice(POSE * slot, POSE * (slot + 1)), point));
      return early.map((at, axis) => at + share * (late[axis] - at));
    };
    data.tendons.forEach((path) => this.line(path.map((point) => this.place(inWorld(point))), this.ink, 1.5));
  }

  // The links between a robot's base and its ends have a path only when they are plotted.
  drawTrails() {
    if (!byId("trails").checked) return;
    actors.forEach(({ slot, colour, carries }, k) => {
      if (slot === null || (carries && k !== this.chosen)) return;
      this.line(frames.map(({ q }) => this.place(q.slice(POSE * slot, POSE * slot + LINEAR))), colour, 1);
    });
  }

  // About where the first free bodies are in the picture.
  boxesOf(poses) {
    return range(actors.length).filter((k) => actors[k].slot !== null).slice(0, MOST_LABELS).map((body) => {
      const [[x, y], half] = [this.place(poses[body]), 0.7 * actors[body].reach * this.size];
      return { body, box: [x - half, y - half, 2 * half, 2 * half] };
    });
  }

  goalLabels() {
    return actors.filter(({ goal }) => goal).map(({ name, goal, reach }) => {
      const at = this.place(goal);
      const clear = Math.min(reach * this.size, this.extent[0] / 4) + LABEL_GAP;
      return { text: `goal of ${name}`, at, room: 0, sides: [at[0] - clear, at[0] + clear] };
    });
  }

  // The plotted body comes first, and the fixed ones last. The others go from the top down, so that
  // their lines seldom cross.
  namesOf(poses) {
    const points = poses.map((pose) => this.place(pose));
    const sidesOf = this.sidesOf(points);
    const rank = (k) => (k === this.chosen ? 0 : 1 + (actors[k].slot === null));
    const named = range(actors.length).filter((k) => actors[k].reach > 0 || actors[k].is_named_aside);
    const links = named.filter(sidesOf).sort((a, b) => actors[b].reach - actors[a].reach);
    const small = named.length > MOST_LABELS ? named.filter((k) => !sidesOf(k) && actors[k].reach * this.size < NAMED_REACH) : [];
    const unnamed = new Set([...links.slice(MOST_LINK_NAMES), ...small].filter((k) => k !== this.chosen));
    return named.filter((k) => !unnamed.has(k)).sort((a, b) => rank(a) - rank(b) || points[a][1] - points[b][1]).map((k) => {
      const { name, reach, slot, colour, is_named_aside: isAside } = actors[k];
      const [at, far] = [points[k], sidesOf(k)];
      const room = isAside || far ? 0 : 1.2 * reach * this.size;
      const clear = LABEL_GAP + Math.min(reach * this.size, 2 * LABEL_GAP);
      return { text: name, body: k, at, room, sides: far ?? [at[0] - clear, at[0] + clear], colour: slot === null || far ? null : colour };
    });
  }

  drawForces(time, poses) {
    const { context } = this;
    const [before, after, share] = framesAround(time);
    const frame = share < 0.5 ? before : after;
    for (const contact of frame.contacts) {
      const { bodies, point, patch } = contact;
      if (patch) this.drawPatch(patch);
      // The arrow is the force on the first body, unless that one is fixed.
      const sign = actors[bodies[0]].slot === null ? -1 : 1;
      this.drawArrow(point, this.pushOf(contact).map((component) => sign * component), CONTACT_COLOUR);
      const [x, y] = this.place(point);
      markContact(context, [x, y]);
      this.taken.push([x - 5, y - 5, 10, 10]);
    }
    // Under the method paper, a ring marks the solver's own point of each pair, apart or touching.
    for (const point of frame.points) strokeRing(context, this.place(point), 7, CONTACT_COLOUR);
    actors.forEach(({ slot }, k) => data.actuated[slot] && this.drawArrow(poses[k], controlOf(before, slot), CONTROL_COLOUR));
    // An impact shows as a ring that spreads and fades.
    const glow = (0.3 * duration) / viewport.play_time;
    const last = indexAt(events, time);
    for (const event of events.slice(Math.max(last - 50, 0), last + 1)) {
      const age = (time - event.time) / glow;
      if (!event.point || !(age < 1)) continue;
      context.globalAlpha = 1 - age;
      strokeRing(context, this.place(event.point), 8 + 14 * age * Math.min(this.fit, 1), CONTACT_COLOUR);
      context.globalAlpha = 1;
    }
  }

  drawArrow(from, force, colour) {
    const [right, down] = this.turn(force);
    const longest = LONGEST_ARROW * Math.min(1.3 * this.fit, 1);
    const length = (longest * Math.hypot(right, down)) / Math.max(this.forceScale, Math.hypot(...force) / 2);
    if (length > 2) strokeArrow(this.context, this.place(from), Math.atan2(down, right), length, colour);
  }

  rulerLength() {
    return roundStep(40 / this.pixelsPerMetre);
  }

  drawRuler() {
    const [{ context }, metres] = [this, this.rulerLength()];
    const text = `${format(metres)} m`;
    const [end, y] = [12 + metres * this.pixelsPerMetre, 18];
    const plate = [6, 5, end + context.measureText(text).width + 5, y];
    context.fillStyle = this.panel;
    context.fillRect(...plate);
    strokeLine(context, [[12, y - 4], [12, y], [end, y], [end, y - 4]], this.ink, 1);
    writeText(context, text, [end + 6, y], this.ink, this.panel);
    this.taken.push(plate);
  }
}
