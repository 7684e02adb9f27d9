// The key to the marks in the picture, and the list of what the mouse, fingers and keys do.

const ICON = [26, 16];

// It names only the marks that this motion has.
function showKey() {
  const [ink, middle, ends] = [themed("--ink"), [13, 8], [[2, 8], [24, 8]]];
  const contacts = frames.flatMap((frame) => frame.contacts);
  const entries = [
    [actors.some(({ goal }) => goal), "goal", (pen) => strokeLine(pen, [[3, 2], [23, 2], [23, 14], [3, 14], [3, 2]], ink, 1.5, [4, 3])],
    [data.actuated.includes(true), "control force", (pen) => strokeArrow(pen, ends[0], 0, 22, CONTROL_COLOUR)],
    [contacts.length, "contact force", (pen) => strokeArrow(pen, ends[0], 0, 22, CONTACT_COLOUR)],
    [contacts.length, "where it acts", (pen) => markContact(pen, middle)],
    [contacts.some(({ patch }) => patch?.length > 1), "contact patch", (pen) => (LINEAR === 2
      ? strokeLine(pen, ends, CONTACT_COLOUR, 4)
      : paint(pen, [[[2, 12], [8, 4], [24, 4], [18, 12]]], `${CONTACT_COLOUR}40`, CONTACT_COLOUR, 1.5))],
    [events.some(({ point }) => point), "impact", (pen) => [3, 7].forEach((radius) => strokeRing(pen, middle, radius, `${CONTACT_COLOUR}a0`))],
    [frames.some(({ points }) => points.length), "the solver's point", (pen) => strokeRing(pen, middle, 6, CONTACT_COLOUR)],
    [data.joints.some(({ turns, body }) => turns && !viewport.visuals?.some((visual) => visual.body === body)), "hinge", (pen) => [[4.5, "#27313b"], [3, "#fff"]].forEach((disc) => fillDot(pen, middle, ...disc))],
    [measurements.size, "measured", (pen) => [[5, 11], [13, 6], [21, 9]].forEach((at) => markMeasured(pen, at, ink, false))],
    [[...measurements.values()].flat().some(([, , isOutlier]) => isOutlier), "outlier", (pen) => markMeasured(pen, middle, ink, true)],
    [true, "path", (pen) => strokeLine(pen, [[2, 13], [8, 5], [14, 3], [20, 6], [24, 12]], SERIES_COLOURS[0], 1)],
  ];
  byId("key").replaceChildren();
  for (const [, text, draw] of entries.filter(([isShown]) => isShown)) {
    const entry = append(byId("key"), "span", "", "whole");
    draw(prepare(append(entry, "canvas"), ...ICON));
    entry.append(text);
  }
}

function showHelp() {
  const drags = LINEAR === 2 ? [["Drag, or W A S D", "Pan"]] : [
    ["Drag, or W A S D", "Orbit and tilt"],
    ["The same with Shift, or two fingers", "Pan"],
  ];
  const entries = [
    ...drags,
    ["Ctrl and scroll, pinch, + and −", "Zoom"],
    ["Double-click, 0", "Reset the view"],
    ["Space", "Play or pause"],
    ["← →, or a drag along a plot", "Move through time"],
    ["N, P", "Go to the next or the previous switch"],
    ["T", "Type a time"],
  ];
  for (const [action, effect] of entries) {
    append(byId("help"), "dt", action);
    append(byId("help"), "dd", effect);
  }
}
