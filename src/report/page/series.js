// What can be plotted, and the series of each choice. A choice is `[kind, index]`.

const SERIES_COLOURS = [
  "#2f86cf", "#e08a1e", "#2a9d74", "#c566a0", "#8a7be0", "#a39420", "#d1495b", "#1fb0c2", "#a8714a", "#7d8894",
];
const MOST_SERIES = SERIES_COLOURS.length;

// A joint has one colour in every plot.
const colourOf = (index) => SERIES_COLOURS[index % MOST_SERIES];
const sampled = (valueOf) => frames.map((frame) => [frame.time, valueOf(frame)]);
const impulsesOf = (switches) => switches.filter(({ impulse }) => impulse !== null).map(({ time, impulse }) => [time, impulse]);
const hasGoal = ({ goal, rests }) => goal !== null || rests;

// The other bodies that appear most often in `records`, which each have `bodies`.
function partners(index, records) {
  const counts = new Map();
  for (const { bodies } of records.filter((record) => record.bodies.includes(index))) {
    const other = bodies[0] + bodies[1] - index;
    counts.set(other, (counts.get(other) ?? 0) + 1);
  }
  return [...counts.keys()].sort((a, b) => counts.get(b) - counts.get(a));
}

function elementLengths(slot) {
  const points = (data.elements[slot] ?? []).flatMap(([start, length]) => [[start, length], [start + length, length]]);
  return { title: "Element length (s)", series: points.length ? [{ label: "h", colour: colourOf(0), points }] : [] };
}

// The goal of each entry of a body's pose, or null. Of the two quaternions of an orientation, it is the
// one nearer to the end of the motion.
function poseGoals(actor) {
  const [{ counts }, end] = [data.aims[actor.slot], poseAt(actor, duration)];
  const isOpposite = LINEAR === 3 && actor.goal?.slice(3).reduce((sum, value, k) => sum + value * end[3 + k], 0) < 0;
  return range(POSE).map((k) => {
    const isGiven = k < LINEAR ? counts[k] : counts.slice(LINEAR).includes(true);
    return isGiven ? actor.goal[k] * (k >= LINEAR && isOpposite ? -1 : 1) : null;
  });
}

function statePlots(actor) {
  const [{ slot }, goals] = [actor, poseGoals(actor)];
  const { limits, rests } = data.aims[slot];
  const levels = [(k) => ({ goal: goals[k] }), (k) => ({ goal: rests[k] ? 0 : null }), (k) => ({ limit: limits[k] })];
  const titles = [
    ["Pose (m, rad)", "Position (m)", "Orientation"],
    ["Velocity (m/s, rad/s)", "Velocity (m/s)", "Angular velocity (rad/s)"],
    ["Control (N, N m)", "Control force (N)", "Control torque (N m)"],
  ];
  return ["q", "v", ...(data.actuated[slot] ? ["u"] : [])].flatMap((key, kind) => {
    const all = data.columns[kind].map((label, k, { length }) =>
      ({ label: label.replace(/^(omega|w)/, "ω"), points: sampled((frame) => frame[key][length * slot + k]), ...levels[kind](k),
        measured: measuredOfBody(slot, kind, k) }));
    // In space, the linear and the angular entries each get a plot.
    const [whole, linear, angular] = titles[kind];
    const groups = LINEAR === 2 ? [[whole, all]] : [[linear, all.slice(0, LINEAR)], [angular, all.slice(LINEAR)]];
    return groups.map(([title, series]) => ({ title, series: series.map((one, k) => ({ ...one, colour: colourOf(k) })) }));
  });
}

// Each of these gives the switches to mark, and the plots.
function bodyPlots(index) {
  const switches = events.filter(({ bodies }) => bodies.includes(index));
  const impacts = switches.filter(({ impulse, joint }) => impulse !== null && joint === null);
  const between = (other) => ({ bodies }) => bodies[0] + bodies[1] - index === other && bodies.includes(index);
  const [touching, struck] = [frames.flatMap((frame) => frame.contacts), impacts].map((records) => partners(index, records));
  // Another body has one colour in all three plots.
  const others = [...new Set([...touching, ...struck])].slice(0, MOST_SERIES);
  const against = (some, pointsOf) => others.flatMap((other, k) =>
    (some.includes(other) ? [{ label: actors[other].name, colour: colourOf(k), points: pointsOf(between(other)) }] : []));
  const size = (value) => (Array.isArray(value) ? Math.hypot(...value) : value);
  const forces = (key) => against(touching, (isTheirs) =>
    sampled((frame) => frame.contacts.filter(isTheirs).reduce((sum, contact) => sum + size(contact[key]), 0)));
  const friction = forces("friction");
  const rubs = friction.some(({ points }) => points.some(([, value]) => value !== 0));
  return [switches, [
    ...statePlots(actors[index]),
    { title: "Normal force (N)", series: forces("force") },
    { title: "Friction (N)", series: rubs ? friction : [] },
    { title: "Impulse (N s)", series: against(struck, (isTheirs) => impulsesOf(impacts.filter(isTheirs))), stems: true },
    elementLengths(actors[index].slot),
  ]];
}

// The stops that a joint comes near.
function nearStops({ range: ends, index }) {
  const values = frames.map((frame) => frame.joints[index][0]);
  const travel = largest(values.map((value) => Math.abs(value - values[0])));
  return ends.filter((stop) => stop !== null && Math.abs(stop - values[0]) <= 4 * travel);
}

function jointPlots(first, count) {
  const joints = data.joints.map((joint, index) => ({ ...joint, index })).slice(first, first + count);
  const plot = (title, [ofSlider, ofHinge], some, seriesOf) => ({
    title: `${title} (${[...new Set(some.map(({ turns }) => (turns ? ofHinge : ofSlider)))].join(", ")})`,
    series: some.map((joint) => ({ label: joint.name, colour: colourOf(joint.index), ...seriesOf(joint) })),
  });
  const entry = ({ index }, k) => sampled((frame) => frame.joints[index][k]);
  const impulses = ({ number }) => impulsesOf(events.filter((event) => event.joint === number));
  const [driven, struck] = [joints.filter(({ input }) => input !== null), joints.filter((joint) => impulses(joint).length)];
  const switches = events.filter((event) => event.joint === null || joints.some(({ number }) => number === event.joint));
  return [switches, [
    plot("Coordinate", ["m", "rad"], joints, (joint) => ({ points: entry(joint, 0), measured: measuredOfJoint(joint.number, 0), goal: joint.goal, stops: count > 1 ? [] : nearStops(joint) })),
    plot("Control", ["N", "N m"], driven, ({ input, limit }) => ({ points: sampled((frame) => frame.u[input]), limit })),
    plot("Rate", ["m/s", "rad/s"], joints, (joint) => ({ points: entry(joint, 1), measured: measuredOfJoint(joint.number, 1), goal: joint.rests ? 0 : null })),
    plot("Joint force", ["N", "N m"], joints, (joint) => ({ points: entry(joint, 2) })),
    { ...plot("Impulse at a stop", ["N s", "N m s"], struck, (joint) => ({ points: impulses(joint) })), stems: true },
    elementLengths(actors[joints[0].body].slot),
  ]];
}

function springPlots(index) {
  const lengthOf = ({ ends: [from, to] }) => Math.hypot(...to.map((at, k) => at - from[k]));
  const plot = (title, label, valueOf) => ({ title, series: [{ label, colour: colourOf(0), points: sampled((frame) => valueOf(frame.springs[index])) }] });
  return [events, [plot("Length (m)", "l", lengthOf), plot("Tension (N)", "f", ({ tension }) => tension)]];
}

function actuatorPlots(index) {
  const [label, entry] = data.actuators[index];
  return [events, [{ title: "ctrl", series: [{ label, colour: colourOf(0), points: sampled((frame) => frame.u[entry]) }] }]];
}

function plotsOf([kind, index], stopAt) {
  const [switches, plots] = {
    body: bodyPlots,
    joint: () => jointPlots(index, 1),
    joints: () => jointPlots(index, MOST_SERIES),
    spring: springPlots,
    actuator: actuatorPlots,
  }[kind](index);
  byId("plots").replaceChildren();
  return plots.filter(({ series }) => series.length).map((plot) => new Plot(plot, switches, stopAt));
}

// `[name, choice]` for all that can be plotted, in groups.
function allChoices() {
  const count = data.joints.length;
  const together = range(Math.ceil((count - 1) / MOST_SERIES)).map((k) => k * MOST_SERIES).map((first) =>
    [count > MOST_SERIES ? `joints ${first + 1} to ${Math.min(first + MOST_SERIES, count)}` : "all joints", ["joints", first]]);
  return {
    Joints: [...together, ...data.joints.map(({ name }, index) => [name, ["joint", index]])],
    Bodies: actors.flatMap(({ name, slot }, index) => (slot === null ? [] : [[name, ["body", index]]])),
    Springs: frames[0].springs.map((_, index) => [`spring ${index + 1}`, ["spring", index]]),
    Actuators: data.actuators.map(([name], index) => [name, ["actuator", index]]),
  };
}

// What was measured or has a goal, or else a body that is driven. With neither, the first choice serves.
function openingChoice() {
  const bodyThat = (test) => (actors.some(test) ? ["body", actors.findIndex(test)] : null);
  const aimed = range(data.joints.length).filter((k) => hasGoal(data.joints[k]));
  const together = aimed[0] - (aimed[0] % MOST_SERIES);
  const joints = aimed.length > 1 && together < data.joints.length - 1 ? ["joints", together] : ["joint", aimed[0]];
  return measuredChoice()
    ?? bodyThat(({ goal }) => goal)
    ?? (aimed.length ? joints : null)
    ?? bodyThat(({ name }) => data.verdict.misses.some((miss) => miss.name === name))
    ?? bodyThat(({ slot }) => data.actuated[slot]);
}
