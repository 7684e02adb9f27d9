// Putting text into the page, and marks on a canvas.

const CONTACT_COLOUR = "#e0492f";
const CONTROL_COLOUR = "#8a5fe0";
const GOAL_DASH = [6, 4];

const themed = (name) => getComputedStyle(document.body).getPropertyValue(name);

// Names only ever reach the page through this, as text.
function append(parent, tag, text = "", className = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  if (className) element.className = className;
  return element;
}

function appendKey(parent, text, colour) {
  const key = append(parent, "span", text, "key");
  key.style.setProperty("--key", colour);
  return key;
}

// Clears a canvas, and returns a context that draws in CSS pixels at the screen's resolution.
function prepare(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const ratio = window.devicePixelRatio || 1;
  canvas.width = Math.max(Math.round(width * ratio), 1);
  canvas.height = Math.max(Math.round(height * ratio), 1);
  const context = canvas.getContext("2d");
  context.scale(ratio, ratio);
  context.lineJoin = "round";
  context.font = "11px system-ui, sans-serif";
  return context;
}

function strokeLine(context, points, colour, width, dash = []) {
  context.beginPath();
  for (const [x, y] of points) context.lineTo(x, y);
  Object.assign(context, { strokeStyle: colour, lineWidth: width });
  context.setLineDash(dash);
  context.stroke();
  context.setLineDash([]);
}

function fillDot(context, [x, y], radius, colour) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.fillStyle = colour;
  context.fill();
}

function strokeRing(context, [x, y], radius, colour) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(context, { strokeStyle: colour, lineWidth: 1.5 });
  context.stroke();
}

function strokeArrow(context, [x, y], angle, length, colour) {
  const head = Math.min(8, length / 2);
  context.save();
  context.translate(x, y);
  context.rotate(angle);
  strokeLine(context, [[0, 0], [length, 0]], colour, 2);
  strokeLine(context, [[length - head, -head / 2], [length, 0], [length - head, head / 2]], colour, 2);
  context.restore();
}

function markContact(context, at) {
  fillDot(context, at, 5, "#fff");
  fillDot(context, at, 3.5, CONTACT_COLOUR);
}

// Fills polygons as one shape, and goes round them with a pen.
function paint(context, rings, fill, stroke = fill, width = 0) {
  context.beginPath();
  for (const ring of rings) {
    ring.forEach(([x, y], k) => (k ? context.lineTo(x, y) : context.moveTo(x, y)));
    // A path of one point would draw nothing.
    if (ring.length === 1) context.lineTo(ring[0][0] + 0.01, ring[0][1]);
    context.closePath();
  }
  Object.assign(context, { fillStyle: fill, strokeStyle: stroke, lineWidth: width, lineCap: "round" });
  context.fill();
  if (width > 0) context.stroke();
}

// Text with an edge in the colour of its background, so that lines do not run through it.
function writeText(context, text, [x, y], colour, background, textAlign = "left") {
  Object.assign(context, { textAlign, fillStyle: colour, strokeStyle: background, lineWidth: 3 });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}
