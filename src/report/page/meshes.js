// The triangles of each kind of shape. A mesh is a list of corners `[point, normal]`, three to a triangle.

// A curved surface turns by at most this angle from one corner to the next. Very many get a larger one.
const BEND = actors.flatMap(({ parts }) => parts).length + viewport.visuals.length > 500 ? Math.PI / 5 : Math.PI / 12;
// A rounding that is below this share of its part's size is drawn as one bevel.
const BEVEL = 0.04;
// Triangles whose normals are nearer than the angle of this cosine are shaded as one surface.
const SMOOTH = 0.75;
// Where more triangles meet in a point, each keeps its own normal there.
const MOST_SMOOTHED = 64;

// Its corners run counter-clockwise about their normals.
function triangle(a, b, c) {
  const turn = dot(cross(minus(b[0], a[0]), minus(c[0], a[0])), plus(plus(a[1], b[1]), c[1]));
  return turn < 0 ? [a, c, b] : [a, b, c];
}

const fan = (ring) => ring.slice(2).flatMap((corner, k) => triangle(ring[0], ring[k + 1], corner));

// The surface through rows of corners.
function sheet(rows) {
  return rows.slice(1).flatMap((row, j) => row.slice(1).flatMap((corner, k) => fan([corner, row[k], rows[j][k], rows[j][k + 1]])));
}

// Unit vectors on the shorter arc between two.
function arc(from, to, steps) {
  const angle = Math.max(Math.acos(clamp(dot(from, to), -1, 1)), 1e-6);
  return range(steps + 1).map((k) => unit(plus(times(from, Math.sin(angle * (1 - k / steps))), to, Math.sin((angle * k) / steps))));
}

// Turns a profile about the axis x. An entry of it is `[x, radius, angle of the normal from x]`.
function lathe(profile) {
  const count = Math.round((2 * Math.PI) / BEND);
  const spokes = range(count + 1).map((k) => (2 * Math.PI * (k % count)) / count).map((angle) => [0, Math.cos(angle), Math.sin(angle)]);
  return sheet(profile.map(([x, radius, angle]) => spokes.map((spoke) =>
    [plus([x, 0, 0], spoke, radius), plus([Math.cos(angle), 0, 0], spoke, Math.sin(angle))])));
}

function capsuleMesh([length, radius]) {
  const steps = Math.round(Math.PI / 2 / BEND);
  const cap = (x, first) => range(steps + 1).map((k) => first + ((Math.PI / 2) * k) / steps)
    .map((angle) => [x + radius * Math.cos(angle), radius * Math.sin(angle), angle]);
  return lathe([...cap(length / 2, 0), ...cap(-length / 2, Math.PI / 2)]);
}

function cylinderMesh([length, radius]) {
  const [x, side] = [length / 2, Math.PI / 2];
  return [[[x, 0, 0], [x, radius, 0]], [[x, radius, side], [-x, radius, side]], [[-x, radius, Math.PI], [-x, 0, Math.PI]]].flatMap(lathe);
}

function ellipsoidMesh(radii) {
  const others = (k) => radii[(k + 1) % 3] * radii[(k + 2) % 3];
  return capsuleMesh([0, 1]).map(([point]) => [point.map((at, k) => at * radii[k]), unit(point.map((at, k) => at * others(k)))]);
}

function boxMesh(sizes) {
  return range(3).flatMap((k) => [-1, 1].flatMap((sign) => {
    const [normal, first, second] = range(3).map((j) => UNIT_AXES[(k + j) % 3]);
    const corner = ([a, b]) => plus(plus(times(normal, sign), first, a), second, b).map((at, j) => (at * sizes[j]) / 2);
    return fan([[-1, -1], [1, -1], [1, 1], [-1, 1]].map((signs) => [corner(signs), times(normal, sign)]));
  }));
}

// `scene/packed.rs` has the layout.
function packedMesh(text) {
  const bytes = new DataView(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  const bound = (k) => bytes.getFloat32(4 * k, true);
  const records = range((bytes.byteLength - 26) / 6).map((k) => range(3).map((j) => bytes.getUint16(26 + 6 * k + 2 * j, true)));
  const triangles = records.splice(bytes.getUint16(24, true));
  const points = records.map((steps) => steps.map((step, k) => bound(k) + ((bound(3 + k) - bound(k)) * step) / 0xffff));
  const faces = triangles.map(([a, b, c]) => cross(minus(points[b], points[a]), minus(points[c], points[a])))
    .map((area) => ({ area, normal: unit(area) }));
  const around = points.map(() => []);
  triangles.forEach((corners, k) => corners.forEach((corner) => around[corner].push(faces[k])));
  return triangles.flatMap((corners, k) => corners.map((corner) => {
    const near = around[corner].length > MOST_SMOOTHED ? [faces[k]] : around[corner];
    const alike = near.filter(({ normal }) => dot(normal, faces[k].normal) > SMOOTH);
    return [points[corner], unit(alike.reduce((sum, { area }) => plus(sum, area), [0, 0, 0]))];
  }));
}

function formMesh(form) {
  const [[kind, value]] = Object.entries(form);
  return { box: boxMesh, capsule: capsuleMesh, cylinder: cylinderMesh, ellipsoid: ellipsoidMesh, mesh: packedMesh }[kind](value);
}

function roundMesh({ vertices, padding }) {
  const along = minus(vertices.at(-1), vertices[0]);
  const x = vertices.length > 1 ? unit(along) : UNIT_AXES[0];
  const y = unit(cross(x, UNIT_AXES[Math.abs(x[2]) < 0.5 ? 2 : 1]));
  const turn = ([a, b, c]) => plus(plus(times(x, a), y, b), cross(x, y), c);
  return capsuleMesh([Math.hypot(...along), padding]).map(([point, normal]) => [plus(mean(vertices), turn(point)), turn(normal)]);
}

// The faces of the core moved out by the padding, a strip along each edge, and a cap on each vertex.
function partMesh(part) {
  const { vertices, faces, padding } = part;
  if (!faces.length) return roundMesh(part);
  const size = largest(spansOf(vertices, UNIT_AXES).map(([low, high]) => high - low));
  const steps = padding < BEVEL * size || faces.length > 40 ? 1 : Math.round(Math.PI / 2 / BEND);
  const corner = (k) => (normal) => [plus(vertices[k], normal, padding), normal];
  const [normalAt, middles] = [new Map(), vertices.map(() => [0, 0, 0])];
  for (const { ring, normal } of faces) {
    for (const [from, to] of sidesOf(ring)) {
      normalAt.set(`${from} ${to}`, normal);
      middles[from] = plus(middles[from], normal);
    }
  }
  return faces.flatMap(({ ring, normal }) => [
    ...fan(ring.map((k) => corner(k)(normal))),
    ...sidesOf(ring).flatMap(([from, to]) => {
      const bend = arc(normal, normalAt.get(`${to} ${from}`) ?? normal, steps);
      const cap = sheet(bend.map((rim) => arc(unit(middles[from]), rim, Math.ceil(steps / 2)).map(corner(from))));
      return from < to ? [...cap, ...sheet([from, to].map((k) => bend.map(corner(k))))] : cap;
    }),
  ]);
}
