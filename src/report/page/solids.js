// Convex parts as the view sees them, in pixels: right, down, and toward the eye. A solid is
// `{ actor, core, padding, faces }`, with the faces that look toward the eye.
// `report/spatial/order.rs` does the same for the picture.

// More parts are painted by the depth of their middles, after the fixed ones.
const MOST_COMPARED = 300;

const area = (a, b, c) => (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);

// Each part of a body at a pose, as a solid.
function solidsOf(view, actor, pose) {
  return actor.parts.map((part) => {
    const core = part.vertices.map((vertex) => view.place(placed(pose, vertex)));
    const padding = part.padding * view.pixelsPerMetre;
    const faces = part.faces.flatMap(({ ring, normal: own }) => {
      const normal = view.turn(rotated(pose, own));
      return normal[2] > 1e-6 ? [{ normal, corners: ring.map((k) => plus(core[k], normal, padding)) }] : [];
    });
    return { actor, pose, core, padding, faces };
  });
}

// The convex hull of points in the picture, with a positive area.
function hull(points) {
  const sorted = [...points].sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  const chain = (list) => list.reduce((ring, point) => {
    while (ring.length > 1 && area(ring.at(-2), ring.at(-1), point) <= 0) ring.pop();
    ring.push(point);
    return ring;
  }, []).slice(0, -1);
  return sorted.length < 2 ? sorted : [...chain(sorted), ...chain(sorted.reverse())];
}

// What of a polygon lies in a hull.
function clipped(polygon, ring) {
  return sidesOf(ring).reduce((rest, [a, b]) => sidesOf(rest).flatMap(([from, to]) => {
    const [near, far] = [area(a, b, from), area(a, b, to)];
    return [...(near >= 0 ? [from] : []), ...(near * far < 0 ? [plus(from, minus(to, from), near / (near - far))] : [])];
  }), polygon);
}

// The hull of the circles of a radius about some points, in the plane of two unit vectors.
function padded(points, radius, [first, second] = [[1, 0, 0], [0, 1, 0]]) {
  const count = radius > 3 ? 20 : 4;
  const spokes = Array.from({ length: count }, (_, k) => (2 * Math.PI * k) / count)
    .map((angle) => plus(times(first, Math.cos(angle)), second, Math.sin(angle)));
  return hull(hull(points).flatMap((point) => spokes.map((spoke) => plus(point, spoke, radius))));
}

// How near the eye a solid's surface is at a point of the picture.
function frontOf({ core, padding, faces }, [x, y]) {
  const offset = (point) => [x - point[0], y - point[1], 0];
  if (faces.length) {
    return Math.min(...faces.map(({ normal, corners }) => corners[0][2] - dot(offset(corners[0]), normal) / normal[2]));
  }
  const along = minus(core.at(-1), core[0]);
  const foot = plus(core[0], along, clamp(dot(offset(core[0]), along) / (along[0] ** 2 + along[1] ** 2 || 1), 0, 1));
  return foot[2] + Math.sqrt(Math.max(padding ** 2 - dot(offset(foot), offset(foot)), 0));
}

// The solids from back to front. Each gets the list of those `behind` it. Every ray through two
// convex solids that do not overlap meets the same one first, so one ray decides each pair.
function backToFront(solids) {
  for (const solid of solids) {
    const depth = solid.actor.slot === null ? -Number.MAX_VALUE : mean(solid.core)[2];
    Object.assign(solid, { behind: [], depth });
  }
  const compared = solids.length > MOST_COMPARED ? [] : solids.map((solid) => {
    const outline = padded(solid.core, solid.padding);
    const ranges = [0, 1].map((k) => [Math.min, Math.max].map((end) => end(...outline.map((point) => point[k]))));
    return { solid, outline, ranges };
  });
  compared.forEach((a, number) => {
    for (const b of compared.slice(0, number)) {
      if (a.ranges.some(([low, high], k) => low > b.ranges[k][1] || high < b.ranges[k][0])) continue;
      const shared = clipped(a.outline, b.outline);
      if (shared.length < 3) continue;
      const [near, far] = frontOf(a.solid, mean(shared)) > frontOf(b.solid, mean(shared)) ? [a, b] : [b, a];
      near.solid.behind.push(far.solid);
    }
  });
  const [order, seen] = [[], new Set()];
  const visit = (solid) => {
    if (seen.has(solid)) return;
    seen.add(solid);
    solid.behind.forEach(visit);
    order.push(solid);
  };
  [...solids].sort((a, b) => a.depth - b.depth).forEach(visit);
  return order;
}
