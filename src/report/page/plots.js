// A plot against time. A series is `{ label, colour, points: [[time, value], ...] }`. It may have a
// `goal`, a `limit` on its size and `stops`, each of which is a level line in its colour, and
// `measured` points, of which the outliers do not widen the plot.

const PAD = { left: 54, right: 10, top: 6, bottom: 18 };
const LEVEL_DASHES = { goal: GOAL_DASH, limit: [2, 3], stop: [10, 3, 2, 3] };
// An instant has its value in the legend while the time is within this share of the whole from it.
const INSTANT = 2e-4;
// A finger scrubs once it has gone this many pixels sideways. Until then it may be scrolling.
const SWIPE = 8;

// `[kind, value]` for each line that a series is compared with.
function levelsOf({ goal = null, limit = null, stops = [] }) {
  return [
    ...(goal === null ? [] : [["goal", goal]]),
    ...(limit ? [["limit", limit], ["limit", -limit]] : []),
    ...stops.map((stop) => ["stop", stop]),
  ];
}

// A series in a legend. Returns the element that takes its value.
function appendEntry(legend, { label, colour, goal = null, limit = null, stops = [] }) {
  const key = appendKey(legend, "", colour);
  append(key, "span", label, "name");
  const notes = [
    ...(goal === null ? [] : [`goal ${format(goal)}`]),
    ...(limit ? [`limit ±${format(limit)}`] : []),
    ...stops.map((stop) => `stop ${format(stop)}`),
  ];
  const room = append(key, "span", "", "number room");
  const line = append(room, "span");
  const value = append(line, "span");
  room.dataset.notes = append(line, "span", notes.map((note) => `\u00a0· ${note}`).join(""), "quiet").textContent;
  return value;
}

class Plot {
  // `stems` draws single instants, and not a line.
  constructor({ title, series, stems = false }, switches, stopAt) {
    const figure = append(byId("plots"), "figure");
    const caption = append(figure, "figcaption");
    append(caption, "b", title);
    const legend = append(caption, "span", "", "legend");
    this.series = series.map((one) => ({ ...one, readout: appendEntry(legend, one) }));
    Object.assign(this, { switches, stems, canvas: append(figure, "canvas") });
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", title);
    this.listen(stopAt);

    const values = series.flatMap((one) => [...one.points, ...levelsOf(one), ...(one.measured ?? []).filter(([, , isOutlier]) => !isOutlier)].map(([, value]) => value));
    const [least, greatest] = [-largest(values.map((value) => -value)), largest(values)];
    // Round-off about zero is drawn as zero.
    this.span = Math.max(greatest - least, 1e-9);
    this.range = [least - 0.06 * this.span, least + 1.06 * this.span];
  }

  // Only a press that starts on the plot moves the time. A finger does so by a tap or a sideways drag.
  listen(stopAt) {
    const { canvas } = this;
    const scrub = (event) => stopAt(this.timeAt(event.clientX - canvas.getBoundingClientRect().left));
    let press = null;
    canvas.addEventListener("pointerdown", (event) => {
      const { clientX: x, clientY: y, pointerId: id } = event;
      press = event.isPrimary && event.button === 0 ? { x, y, id, scrubs: event.pointerType === "mouse" } : null;
      if (!press?.scrubs) return;
      canvas.setPointerCapture(id);
      scrub(event);
    });
    const travel = (event) => [Math.abs(event.clientX - press.x), Math.abs(event.clientY - press.y)];
    canvas.addEventListener("pointermove", (event) => {
      if (press?.id !== event.pointerId) return;
      const [across, down] = travel(event);
      press.scrubs ||= across > SWIPE && across > 2 * down;
      if (press.scrubs) scrub(event);
    });
    canvas.addEventListener("pointerup", (event) => {
      if (press?.id === event.pointerId && Math.hypot(...travel(event)) < SWIPE) scrub(event);
      press = null;
    });
    canvas.addEventListener("pointercancel", () => {
      press = null;
    });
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
    context.globalAlpha = 0.6;
    for (const { time, kind } of this.switches) {
      const x = Math.round(this.x(time)) + 0.5;
      if (!marked.has(x)) strokeLine(context, this.upright(x), KIND_COLOURS[kind], 1, [3, 3]);
      marked.add(x);
    }
    context.globalAlpha = 1;
    for (const { points, colour } of this.series) {
      const placed = points.map(([time, value]) => [this.x(time), this.y(value)]);
      if (!this.stems) strokeLine(context, placed, colour, 1.6);
      for (const [x, y] of this.stems ? placed : []) {
        strokeLine(context, [[x, this.y(0)], [x, y]], colour, 2);
        fillDot(context, [x, y], 3, colour);
      }
    }
    for (const { measured = [], colour } of this.series) {
      for (const [time, value, isOutlier] of measured) markMeasured(context, [this.x(time), this.y(clamp(value, ...this.range))], colour, isOutlier);
    }
    this.drawLevels(context);
  }

  upright(x) {
    return [[x, PAD.top], [x, this.height - PAD.bottom]];
  }

  level(y) {
    return [[PAD.left, y], [this.width - PAD.right, y]];
  }

  // A line has its kind written on it, unless another word is there.
  drawLevels(context) {
    const levels = this.series.flatMap((one) => levelsOf(one).map(([kind, value]) => ({ kind, y: this.y(value), colour: one.colour })));
    for (const { kind, y, colour } of levels) strokeLine(context, this.level(y), colour, 1.2, LEVEL_DASHES[kind]);
    const written = [];
    for (const { kind, y, colour } of levels) {
      if (written.some((other) => Math.abs(other - y) < 11)) continue;
      writeText(context, kind, [PAD.left + 4, y + 3.5], colour, themed("--paper"));
      written.push(y);
    }
  }

  drawAxes(context) {
    const ticks = (least, greatest, count) => {
      const step = roundStep((greatest - least) / count);
      const first = Math.ceil(least / step);
      return range(Math.floor(greatest / step + 1e-9) - first + 1).map((k) => (first + k) * step);
    };
    const rule = themed("--rule");
    Object.assign(context, { fillStyle: themed("--quiet"), textAlign: "right" });
    for (const value of ticks(...this.range, 5)) {
      const y = Math.round(this.y(value)) + 0.5;
      strokeLine(context, this.level(y), rule, 1);
      context.fillText(format(value), PAD.left - 6, y + 4);
    }
    context.textAlign = "center";
    for (const time of ticks(0, duration || 1, this.width / 70)) {
      context.fillText(time ? format(time) : "0 s", this.x(time), this.height - 4);
    }
  }

  valueAt(points, time) {
    const index = indexAt(points, time, ([at]) => at);
    if (this.stems) {
      const distance = ([at]) => Math.abs(at - time);
      const near = points.slice(Math.max(index, 0), index + 2).filter((point) => distance(point) <= INSTANT * duration);
      return near.sort((a, b) => distance(a) - distance(b))[0]?.[1] ?? null;
    }
    if (index < 0) return null;
    const [[start, from], [end, to]] = [points[index], points[index + 1] ?? points[index]];
    const value = end === start ? from : from + ((to - from) * (time - start)) / (end - start);
    return Math.abs(value) < 1e-7 * this.span ? 0 : value;
  }

  draw(time) {
    const context = prepare(this.canvas, this.width, this.height);
    context.drawImage(this.backdrop, 0, 0, this.width, this.height);
    strokeLine(context, this.upright(this.x(time)), themed("--ink"), 1.2);
    for (const { points, colour, readout } of this.series) {
      const value = this.valueAt(points, time);
      readout.textContent = value === null ? "" : `\u00a0= ${format(value)}`;
      if (!this.stems && value !== null) fillDot(context, [this.x(time), this.y(value)], 3, colour);
    }
  }
}
