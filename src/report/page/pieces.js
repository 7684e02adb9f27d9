// What the depth buffer draws. A piece is `{ body, pose, model, colour }`: a model at a pose in a body,
// or in the world. A model is `{ numbers, box, planes }`: its corners, the corners of the box about
// it, and the half-spaces `[normal, offset]` of a convex shape that holds it.

const SCENERY_COLOUR = "#b9c0c8";
// With more pairs of a fixed piece and a free body, none turns translucent.
const MOST_RAYS = 20000;
// The bodies that are drawn by a mesh, and null if some of the world is.
const MESHED = new Set(viewport.visuals.filter(({ form }) => viewport.forms[form].mesh).map(({ body }) => body));

function modelOf(mesh, planes = []) {
  const spans = spansOf(mesh.map(([point]) => point), UNIT_AXES);
  const sides = UNIT_AXES.flatMap((axis, k) => [[times(axis, -1), -spans[k][0]], [axis, spans[k][1]]]);
  const box = range(8).map((corner) => spans.map((span, k) => span[(corner >> k) & 1]));
  return { numbers: new Float32Array(mesh.flat(2)), box, planes: planes.length ? planes : sides };
}

function partModel(part) {
  const { vertices, faces, padding } = part;
  const planes = faces.map(({ ring, normal }) => [normal, dot(normal, vertices[ring[0]]) + padding]);
  return { ...modelOf(partMesh(part), planes), isBall: vertices.length === 1 };
}

const isFixed = ({ body }) => body === null || actors[body].slot === null;
const isBase = ({ body }) => body !== null && actors[body].carries;
const poseOf = ({ body, pose }, poses) => (body === null ? pose : composed(poses[body], pose));
const cornersOf = (piece, pose) => piece.model.box.map((corner) => placed(pose, corner));

class Pieces {
  constructor() {
    Object.assign(this, { models: new Map(), sets: new Map() });
  }

  // Equal shapes share a model, which is made when it is first shown.
  model(shape, make) {
    const key = JSON.stringify(shape);
    if (!this.models.has(key)) this.models.set(key, make());
    return this.models.get(key);
  }

  // A body with no visuals is drawn by its parts in both sets.
  shown(withVisuals) {
    if (this.sets.has(withVisuals)) return this.sets.get(withVisuals);
    const visuals = (withVisuals ? viewport.visuals : []).map(({ body, form, pose, colour }) => ({
      body, pose,
      colour: colour ?? actors[body]?.colour ?? SCENERY_COLOUR,
      model: this.model(viewport.forms[form], () => modelOf(formMesh(viewport.forms[form]))),
    }));
    const dressed = new Set(visuals.map(({ body }) => body));
    const parts = actors.flatMap(({ parts: own, colour }, body) => (dressed.has(body) ? [] : own)
      .map((part) => ({ body, pose: IDENTITY, colour, model: this.model(part, () => partModel(part)) })));
    const pieces = [...visuals, ...parts];
    this.sets.set(withVisuals, { pieces, ground: groundOf(pieces) });
    return this.sets.get(withVisuals);
  }
}

// A disc just under all that there is, to take the grid and the shadows where the scene has no floor.
function groundOf(pieces) {
  const [right, back, up] = viewport.axes;
  const radius = (0.6 * viewport.width) / viewport.scale;
  const spansAt = (some, time) => {
    const poses = actors.map((actor) => poseAt(actor, time));
    return some.map((piece) => spansOf(cornersOf(piece, poseOf(piece, poses)).map((at) => minus(at, viewport.centre)), viewport.axes));
  };
  const fixed = spansAt(pieces.filter(isFixed), 0);
  const isFloor = ([across, along, [low]]) => low < 0 && [across, along].every(([from, to]) => to - from > radius / 4 && from < radius / 4 && to > -radius / 4);
  if (fixed.some(isFloor) || !pieces.length) return null;
  const samples = clamp(Math.floor(3000 / pieces.length), 1, 100);
  const free = range(samples + 1).flatMap((k) => spansAt(pieces.filter((piece) => !isFixed(piece)), (duration * k) / samples));
  const lowest = [...fixed, ...free].reduce((least, spans) => Math.min(least, spans[2][0]), 0);
  const corner = ([a, b]) => [plus(times(right, a * radius), back, b * radius), up];
  const model = modelOf(fan([[-1, -1], [1, -1], [1, 1], [-1, 1]].map(corner)));
  const centre = plus(viewport.centre, up, Math.max(lowest, -2 * radius) - 1e-3 * radius);
  return { body: null, pose: [...centre, 1, 0, 0, 0], colour: `${SCENERY_COLOUR}a0`, model, radius };
}

// Whether a ray from outside a model enters it.
function isInTheWay({ planes }, start, direction) {
  let [enters, leaves] = [-Infinity, Infinity];
  for (const [normal, offset] of planes) {
    const [room, rate] = [offset - dot(normal, start), dot(normal, direction)];
    if (rate < 0) enters = Math.max(enters, room / rate);
    else if (rate > 0) leaves = Math.min(leaves, room / rate);
    else if (room < 0) return false;
  }
  return enters > 0 && enters < leaves;
}

// The fixed pieces that hide the middle of a free body. A robot's base and its covers, which are meshes,
// hide its links as any link does.
function veiled(pieces, poses, toEye) {
  const walls = pieces.filter((piece) => isFixed(piece) && !isBase(piece) && !MESHED.has(piece.body));
  const middles = poses.filter((_, k) => actors[k].slot !== null && actors[k].reach > 0);
  if (walls.length * middles.length > MOST_RAYS) return new Set();
  return new Set(walls.filter((wall) => {
    const pose = poseOf(wall, poses);
    const direction = unrotated(pose, toEye);
    return middles.some((middle) => isInTheWay(wall.model, unplaced(pose, middle), direction));
  }));
}
