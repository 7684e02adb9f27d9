// The top of the page: how the run ended, how far it is from its goals, and what it asked of its motors.

// A smaller violation of a bound or a hard goal is the planner's tolerance.
const NOTABLE_VIOLATION = 1e-6;
// A smaller error is round-off.
const ROUND_OFF = 1e-12;

// Three digits and a unit. Small lengths are in millimetres.
function amount(value, unit) {
  if (value < ROUND_OFF) return `0 ${unit}`;
  const isSmall = unit.startsWith("m") && value < 0.1;
  return isSmall ? `${format(1000 * value, 3)} m${unit}` : `${format(value, 3)} ${unit}`;
}

// A line of the verdict. The odd ones of `words` are numbers, which stay on one line.
function appendFinding(name, ...words) {
  const line = append(byId("verdict"), "li");
  append(line, "b", name);
  words.forEach((word, k) => (k % 2 ? append(line, "span", word, "number") : line.append(word)));
  byId("verdict").hidden = false;
}

// The sizes of the linear and the angular part of an error, of those that the goal asks about.
function sizesOf(name, values, isAsked, per) {
  const joint = data.joints.find((own) => own.name === name);
  const parts = joint ? [[0, 1, joint.turns ? "rad" : "m"]] : [[0, LINEAR, "m"], [LINEAR, TWIST, "rad"]];
  return parts.filter(([from, to]) => range(to - from).some((k) => isAsked[from + k] || values[from + k] !== 0))
    .map(([from, to, unit]) => amount(Math.hypot(...values.slice(from, to)), unit + per));
}

function appendMiss({ name, error, velocity }) {
  const joint = data.joints.find((own) => own.name === name);
  const aim = joint ? { counts: [joint.goal !== null], rests: [joint.rests] } : data.aims[actors.find((own) => own.name === name).slot];
  const [off, speed] = [sizesOf(name, error, aim.counts, ""), sizesOf(name, velocity, aim.rests, "/s")];
  const listed = (lead, sizes) => sizes.flatMap((size, k) => [k ? " and " : lead, size]);
  const tail = off.length ? " from its goal" : " ends";
  const words = [...listed(" ends ", off), ...(speed.length ? listed(`${tail}${off.length ? "," : ""} at `, speed) : [tail])];
  appendFinding(name, ...(off.length || speed.length ? words : [" ends at its goal"]));
}

// The input that comes nearest to its limit.
function appendEffort() {
  const ofJoints = data.joints.map(({ name, input, limit, turns }) => ({ name, input, limit, unit: turns ? "N m" : "N" }));
  const ofBodies = actors.filter(({ slot }) => data.actuated[slot]).flatMap(({ name, slot }) => data.aims[slot].limits.map((limit, k) =>
    ({ name: `${name} ${data.columns[2][k]}`, input: TWIST * slot + k, limit, unit: k < LINEAR ? "N" : "N m" })));
  const [most] = [...ofJoints, ...ofBodies].filter(({ input, limit }) => input !== null && limit)
    .map((one) => ({ ...one, peak: largest(frames.map(({ u }) => Math.abs(u[one.input]))) }))
    .sort((a, b) => b.peak / b.limit - a.peak / a.limit);
  if (most) appendFinding(most.name, " comes nearest to its limit, with ", `${format(most.peak, 3)} of ${format(most.limit)} ${most.unit}`);
}

function showVerdict() {
  const { status, message, objective, idle_objective: idle, shortfall, constraint_violation: violation, misses } = data.verdict;
  document.title = `${data.title} – tangere`;
  byId("title").textContent = data.title;
  const isShort = shortfall && status === "solved";
  Object.assign(byId("status"), { textContent: isShort ? "solved, but falls short" : status, className: isShort ? "short" : status });
  const words = [message, data.fit && `fitted, with the data of ${data.fit.trial}`, ...(data.fit?.notes ?? []), ...data.notes].filter(Boolean).join("; ");
  if (objective !== null) {
    append(byId("message"), "span", `objective ${format(objective)}`, "number");
    if (idle !== null) byId("message").append(", ", append(byId("message"), "span", `${format(idle)} for doing nothing`, "number"));
  }
  if (words) byId("message").append(objective === null ? words : `; ${words}`);
  if (shortfall) Object.assign(byId("shortfall"), { hidden: false, textContent: `${shortfall[0].toUpperCase()}${shortfall.slice(1)}.` });
  for (const [key, value] of data.fit?.estimates ?? []) appendFinding(key, " is ", value);
  if (data.fit) return;
  misses.forEach(appendMiss);
  if (violation > NOTABLE_VIOLATION) appendFinding("A bound or a hard goal", " is missed by ", format(violation, 3));
  appendEffort();
}
