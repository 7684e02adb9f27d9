// Vectors and poses in space. A pose is a position and then a quaternion.

const UNIT_AXES = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];
const IDENTITY = [0, 0, 0, 1, 0, 0, 0];
// Toward the light, in the view's axes.
const LIGHT = [-0.28, -0.72, 0.635];

const plus = (a, b, factor = 1) => [a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]];
const minus = (a, b) => plus(a, b, -1);
const times = (a, factor) => plus([0, 0, 0], a, factor);
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const unit = (a) => times(a, 1 / (Math.hypot(...a) || 1));
const mean = (points) => times(points.reduce((sum, point) => plus(sum, point)), 1 / points.length);
const sidesOf = (ring) => ring.map((from, k) => [from, ring[(k + 1) % ring.length]]);

// A vector of a body in the world. The quaternion may have any length.
function rotated([, , , w, ...axis], vector) {
  const swing = times(cross(axis, vector), 2 / (w * w + dot(axis, axis)));
  return plus(plus(vector, swing, w), cross(axis, swing));
}

const placed = (pose, point) => plus(pose, rotated(pose, point));

// A vector and a point of the world in a body.
const unrotated = ([, , , w, ...axis], vector) => rotated([0, 0, 0, -w, ...axis], vector);
const unplaced = (pose, point) => unrotated(pose, minus(point, pose));

// The pose in the world of a frame that has the pose `inner` in `outer`.
function composed(outer, inner) {
  const [[a, ...u], [b, ...v]] = [outer.slice(3), inner.slice(3)];
  return [...placed(outer, inner.slice(0, 3)), a * b - dot(u, v), ...plus(plus(cross(u, v), v, a), u, b)];
}

// The least and the greatest reach of some points along each of some axes.
function spansOf(points, axes) {
  return axes.map((axis) => points.reduce(
    ([low, high], point) => [Math.min(low, dot(axis, point)), Math.max(high, dot(axis, point))],
    [Infinity, -Infinity],
  ));
}
