// The sampled motion, and the arithmetic that the other scripts share.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { frames, events, viewport } = data;
const { actors } = viewport;
const [POSE, TWIST] = data.columns.map(({ length }) => length);
const LINEAR = POSE === TWIST ? 2 : 3;
const duration = frames[frames.length - 1].time;

const KIND_COLOURS = {
  impact: "#e0492f", contact: "#2a9d74", release: "#3b8fd4",
  feature: "#8d96a0", stick: "#a069d6", slip: "#d9931a",
};

const clamp = (value, least, greatest) => Math.min(Math.max(value, least), greatest);
const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0);
const range = (length) => Array.from({ length }, (_, k) => k);
const jointOf = (event) => data.joints.find(({ number }) => number === event.joint);

function placeOf(event) {
  const [first, second] = event.bodies.map((body) => actors[body].name);
  return jointOf(event)?.name ?? `${first} – ${first === second ? "table" : second}`;
}

function format(value, digits = 4) {
  const rounded = Number(Number(value).toPrecision(digits));
  const size = Math.abs(rounded);
  return size !== 0 && (size < 1e-3 || size >= 1e6) ? rounded.toExponential() : String(rounded);
}

// The last index whose time is at most `time`, or -1.
function indexAt(list, time, timeOf = (entry) => entry.time) {
  let [low, high] = [0, list.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (timeOf(list[middle]) <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

// The frames on both sides of a time, and the share of the way between them.
function framesAround(time) {
  const index = Math.max(indexAt(frames, time), 0);
  const [before, after] = [frames[index], frames[Math.min(index + 1, frames.length - 1)]];
  return [before, after, after === before ? 0 : (time - before.time) / (after.time - before.time)];
}

function poseAt(actor, time) {
  if (actor.slot === null) return actor.pose;
  const [before, after, share] = framesAround(time);
  const [from, to] = [before, after].map(({ q }) => q.slice(POSE * actor.slot, POSE * (actor.slot + 1)));
  // A quaternion and its opposite are one orientation.
  const sign = from.slice(3).reduce((sum, value, k) => sum + value * to[3 + k], 0) < 0 ? -1 : 1;
  return from.map((value, k) => value + share * ((k < 3 ? to[k] : sign * to[k]) - value));
}

// The least of 1, 2 or 5 times a power of ten that is at least `size`.
function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * ([1, 2, 5].find((factor) => factor * power >= size) ?? 10);
}
