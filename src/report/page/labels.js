// Names in the picture. Each stands on a plate of its own, and no two plates overlap.
//
// A label is `{ text, body, at, room, sides, colour }`. It goes on the point `at` if it is no wider than
// `room`. Else it goes left of the first of `sides` or right of the second, with a line to `at`.

const LABEL_HEIGHT = 16;
const MOST_LABELS = 40;
const LONGEST_LABEL = 28;
// How many rows down a label moves to find a free place. It tries each list on both sides before the next.
const LABEL_ROWS = [[0, 0.5, 1, -1, 1.5, 2, 2.5, 3], [-2, 4, -3, 5, -4, 6, -5, 7, -6, 8]];
// How many pixels farther out it moves.
const LABEL_SHIFTS = [0, 30];

function shortened(text) {
  const letters = [...text];
  const half = LONGEST_LABEL / 2;
  return letters.length > LONGEST_LABEL ? [...letters.slice(0, half - 1), "…", ...letters.slice(-half)].join("") : text;
}

// The upper left corners that a plate may have, the best first.
function placesOf({ at: [x, y], room, sides }, width, right) {
  const top = y - LABEL_HEIGHT / 2;
  const inside = width <= room ? [[x - width / 2, top]] : [];
  const isRight = sides[1] - x <= x - sides[0] + 1;
  const lefts = LABEL_SHIFTS.map((shift) => [sides[0] - width - shift, sides[1] + shift])
    .flatMap((both) => (isRight ? both.reverse() : both)).map((left) => clamp(left, 2, Math.max(right - width - 2, 2)));
  const inRows = (rows) => lefts.flatMap((left) => rows.map((row) => [left, top + row * (LABEL_HEIGHT + 1)]));
  return [...inside, ...LABEL_ROWS.flatMap(inRows)];
}

// Earlier labels have the first choice. `taken` has the boxes `[left, top, width, height]` to keep
// clear. Those of other `bodies` are kept clear where that can be done. A label tries the place that
// it has in `kept` first, and leaves its new one there.
function drawLabels(context, labels, [right, bottom], { taken, bodies, kept }) {
  context.font = "12px system-ui, sans-serif";
  const isInView = ({ at: [x, y] }) => x >= 0 && x <= right && y >= 0 && y <= bottom;
  const plates = labels.filter(isInView).slice(0, MOST_LABELS).flatMap((label) => {
    const text = shortened(label.text);
    const width = context.measureText(text).width + 8;
    const misses = ([x, y], [left, top, across, down]) => x >= left + across || left >= x + width || y >= top + down || top >= y + LABEL_HEIGHT;
    const fits = ([x, y]) => x >= 0 && y >= 0 && x + width <= right && y + LABEL_HEIGHT <= bottom;
    const places = placesOf(label, width, right);
    const free = [places[kept.get(label.text)] ?? places[0], ...places].filter((place) => fits(place) && taken.every((box) => misses(place, box)));
    const corner = free.find((place) => bodies.every(({ body, box }) => body === label.body || misses(place, box))) ?? free[0];
    if (!corner) return [];
    kept.set(label.text, places.indexOf(corner));
    taken.push([...corner, width, LABEL_HEIGHT]);
    return [{ ...label, text, corner, width }];
  });

  const [ink, quiet, paper] = ["--ink", "--quiet", "--paper"].map(themed);
  for (const { at, corner: [left, top], width } of plates) {
    if (at[0] >= left && at[0] <= left + width && at[1] >= top && at[1] <= top + LABEL_HEIGHT) continue;
    strokeLine(context, [at, [clamp(at[0], left, left + width), top + LABEL_HEIGHT / 2]], quiet, 0.6);
    fillDot(context, at, 1.5, quiet);
  }
  for (const { text, corner: [left, top], width, colour } of plates) {
    Object.assign(context, { fillStyle: paper, globalAlpha: 0.85 });
    context.fillRect(left, top, width, LABEL_HEIGHT);
    Object.assign(context, { fillStyle: ink, globalAlpha: 1, textAlign: "left" });
    context.fillText(text, left + 4, top + 12);
    if (colour) strokeLine(context, [[left, top], [left, top + LABEL_HEIGHT]], colour, 2);
  }
}
