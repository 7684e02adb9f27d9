// The plots of a body, a joint or a spring against time. A series is `{ label, points: [[time, value], ...] }`,
// and one with `level: true` is a dashed line to compare the others with.

const SERIES_COLOURS = ["#2f86cf", "#e08a1e", "#2a9d74", "#c566a0", "#8a7be0", "#a39420"];
const MOST_SERIES = SERIES_COLOURS.length;
const PAD = { left: 54, right: 10, top: 6, bottom: 18 };

class Plot {
  // `stems` draws single instants, and not a line.
  constructor(title, series, switches, stems = false) {
    const figure = append(byId("plots"), "figure");
    const caption = append(figure, "figcaption");
    append(caption, "b", title);
    const legend = append(caption, "span");
    legend.className = "legend";
    this.series = series.map((one, k) => {
      const colour = SERIES_COLOURS[k % SERIES_COLOURS.length];
      return { ...one, colour, key: appendKey(legend, one.label, colour) };
    });
    Object.assign(this, { switches, stems, canvas: append(figure, "canvas") });
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", title);

    const values = series.flatMap(({ points }) => points.map(([, value]) => value));
    const [least, greatest] = [-largest(values.map((value) => -value)), largest(values)];
    // Round-off about zero is drawn as zero.
    this.span = Math.max(greatest - least, 1e-9);
    this.range = [least - 0.06 * this.span, least + 1.06 * this.span];
  }

  x(time) {
    return PAD.left + (this.width - PAD.left - PAD.right) * (time / (duration || 1));
  }

  y(value) {
    const [least, greatest] = this.range;
    return PAD.top + (this.height - PAD.top - PAD.bottom) * ((greatest - value) / (greatest - least));
  }

  timeAt(x) {
    return (duration * (x - PAD.left)) / (this.width - PAD.left - PAD.right);
  }

  // Everything but the cursor is drawn once, off the screen.
  layOut() {
    Object.assign(this, { width: this.canvas.clientWidth, height: this.canvas.clientHeight });
    this.backdrop = document.createElement("canvas");
    const context = prepare(this.backdrop, this.width, this.height);
    this.drawAxes(context);
    const marked = new Set();
    for (const { time, kind } of this.switches) {
      const x = Math.round(this.x(time)) + 0.5;
      if (!marked.has(x)) strokeLine(context, this.upright(x), KIND_COLOURS[kind], 1, [3, 3]);
      marked.add(x);
    }
    for (const { points, colour, level } of this.series) {
      const placed = points.map(([time, value]) => [this.x(time), this.y(value)]);
      if (!this.stems) strokeLine(context, placed, colour, level ? 1 : 1.6, level ? [6, 4] : []);
      for (const [x, y] of this.stems ? placed : []) {
        strokeLine(context, [[x, this.y(0)], [x, y]], colour, 2);
        fillDot(context, [x, y], 3, colour);
      }
    }
  }

  upright(x) {
    return [[x, PAD.top], [x, this.height - PAD.bottom]];
  }

  drawAxes(context) {
    const ticks = (least, greatest, count) => {
      const step = roundStep((greatest - least) / count);
      const first = Math.ceil(least / step);
      const length = Math.floor(greatest / step + 1e-9) - first + 1;
      return Array.from({ length }, (_, k) => (first + k) * step);
    };
    const rule = themed("--rule");
    Object.assign(context, { fillStyle: themed("--quiet"), textAlign: "right" });
    for (const value of ticks(...this.range, 5)) {
      const y = Math.round(this.y(value)) + 0.5;
      strokeLine(context, [[PAD.left, y], [this.width - PAD.right, y]], rule, 1);
      context.fillText(format(value), PAD.left - 6, y + 4);
    }
    context.textAlign = "center";
    for (const time of ticks(0, duration || 1, this.width / 70)) {
      context.fillText(time ? format(time) : "0 s", this.x(time), this.height - 4);
    }
  }

  valueAt(points, time) {
    const index = indexAt(points, time, ([at]) => at);
    if (index < 0) return null;
    const [[start, from], [end, to]] = [points[index], points[index + 1] ?? points[index]];
    const value = this.stems || end === start ? from : from + ((to - from) * (time - start)) / (end - start);
    return Math.abs(value) < 1e-7 * this.span ? 0 : value;
  }

  draw(time) {
    const context = prepare(this.canvas, this.width, this.height);
    context.drawImage(this.backdrop, 0, 0, this.width, this.height);
    strokeLine(context, this.upright(this.x(time)), themed("--ink"), 1.2);
    for (const { label, points, colour, key } of this.series) {
      const value = this.valueAt(points, time);
      key.textContent = value === null ? label : `${label} = ${format(value)}`;
      if (!this.stems && value !== null) fillDot(context, [this.x(time), this.y(value)], 3, colour);
    }
  }
}

// The other bodies that appear most often in `records`, which each have `bodies`.
function partners(index, records) {
  const counts = new Map();
  for (const { bodies } of records.filter((record) => record.bodies.includes(index))) {
    const other = bodies[0] + bodies[1] - index;
    counts.set(other, (counts.get(other) ?? 0) + 1);
  }
  return [...counts.keys()].sort((a, b) => counts.get(b) - counts.get(a)).slice(0, MOST_SERIES);
}

const sampled = (label, valueOf) => ({ label, points: frames.map((frame) => [frame.time, valueOf(frame)]) });

function elementLengths(slot) {
  const points = (data.elements[slot] ?? []).flatMap(([start, length]) => [[start, length], [start + length, length]]);
  return ["Element length (s)", points.length ? [{ label: "h", points }] : []];
}

// Each of these gives the switches to mark, and `[title, series, stems]` for each plot.
function bodyPlots(index) {
  const { slot } = viewport.actors[index];
  const switches = events.filter(({ bodies }) => bodies.includes(index));
  const impacts = switches.filter(({ impulse, joint }) => impulse !== null && joint === null);
  const between = (other) => ({ bodies }) => bodies.includes(index) && bodies.includes(other);
  const [pose, velocity, control] = ["q", "v", "u"].map((key, kind) => data.columns[kind].map((label, k, { length }) =>
    sampled(label.replace(/^(omega|w)/, "ω"), (frame) => frame[key][length * slot + k])));
  // In space, the linear and the angular entries each get a plot.
  const split = (series, whole, linear, angular) =>
    (LINEAR === 2 ? [[whole, series]] : [[linear, series.slice(0, LINEAR)], [angular, series.slice(LINEAR)]]);
  const size = (value) => (Array.isArray(value) ? Math.hypot(...value) : value);
  const touching = partners(index, frames.flatMap((frame) => frame.contacts));
  const forces = (key) => touching.map((other) => sampled(viewport.actors[other].name,
    (frame) => frame.contacts.filter(between(other)).reduce((sum, contact) => sum + size(contact[key]), 0)));
  const friction = forces("friction");
  const impulses = partners(index, impacts).map((other) => ({
    label: viewport.actors[other].name,
    points: impacts.filter(between(other)).map(({ time, impulse }) => [time, impulse]),
  }));
  const rubs = friction.some(({ points }) => points.some(([, value]) => value !== 0));
  return [switches, [
    ...split(pose, "Pose (m, rad)", "Position (m)", "Orientation"),
    ...split(velocity, "Velocity (m/s, rad/s)", "Velocity (m/s)", "Angular velocity (rad/s)"),
    ...split(data.actuated[slot] ? control : [], "Control (N, N m)", "Control force (N)", "Control torque (N m)"),
    ["Normal force (N)", forces("force")],
    ["Friction (N)", rubs ? friction : []],
    ["Impulse (N s)", impulses, true],
    elementLengths(slot),
  ]];
}

function jointPlots(indices) {
  const joints = indices.map((index) => ({ ...data.joints[index], index }));
  const unit = (ofSlider, ofHinge) => [...new Set(joints.map(({ turns }) => (turns ? ofHinge : ofSlider)))].join(", ");
  const entry = (k) => joints.map(({ name, index }) => sampled(name, (frame) => frame.joints[index][k]));
  const own = (joint) => events.filter((event) => event.joint === joint.number);
  const impulses = joints.map((joint) => ({
    label: joint.name,
    points: own(joint).filter(({ impulse }) => impulse !== null).map(({ time, impulse }) => [time, impulse]),
  }));
  const driven = joints.filter(({ input }) => input !== null);

  // One joint is shown with its goal, and with each stop that it comes near.
  const [{ range, goal, body }] = joints;
  const positions = entry(0);
  const values = positions[0].points.map(([, value]) => value);
  const travel = largest(values.map((value) => Math.abs(value - values[0])));
  const stops = range.filter((stop) => stop !== null && Math.abs(stop - values[0]) <= 4 * travel);
  const levels = [...stops.map((stop) => ["stop", stop]), ...(goal === null ? [] : [["goal", goal]])]
    .map(([label, value]) => ({ label, level: true, points: [[0, value], [duration, value]] }));
  const switches = events.filter((event) => event.joint === null || joints.some(({ number }) => number === event.joint));
  return [switches, [
    [`Coordinate (${unit("m", "rad")})`, joints.length === 1 ? [...positions, ...levels] : positions],
    [`Rate (${unit("m/s", "rad/s")})`, entry(1)],
    [`Joint force (${unit("N", "N m")})`, entry(2)],
    [`Control (${unit("N", "N m")})`, driven.map(({ name, input }) => sampled(name, (frame) => frame.u[input]))],
    [`Impulse at a stop (${unit("N s", "N m s")})`, impulses.filter(({ points }) => points.length), true],
    elementLengths(viewport.actors[body].slot),
  ]];
}

function springPlots(index) {
  const lengthOf = ({ ends: [from, to] }) => Math.hypot(...to.map((at, k) => at - from[k]));
  return [events, [
    ["Length (m)", [sampled("l", (frame) => lengthOf(frame.springs[index]))]],
    ["Tension (N)", [sampled("f", (frame) => frame.springs[index].tension)]],
  ]];
}

function plotsOf(kind, index) {
  const [switches, plots] = {
    body: bodyPlots,
    joint: () => jointPlots([index]),
    joints: () => jointPlots([...data.joints.keys()].slice(0, MOST_SERIES)),
    spring: springPlots,
  }[kind](index);
  byId("plots").replaceChildren();
  return plots.filter(([, series]) => series.length).map(([title, series, stems]) => new Plot(title, series, switches, stems));
}
