// The measurements of a fit. A point is `[time, value, isOutlier]`.

// A body's outline is drawn at a measured pose while the time is within this share of the whole from it.
const MEASURED_WITHIN = 0.05;
const MEASURED_DASH = [3, 3];

const measurements = new Map((data.fit?.measurements ?? []).map(({ column, points }) => [column, points]));
const SLOTS = data.actuated.length;
const measuredOfBody = (slot, kind, k) => measurements.get([POSE * slot, POSE * SLOTS + TWIST * slot][kind] + k);
const measuredOfJoint = (number, k) => measurements.get((POSE + TWIST) * SLOTS + 2 * number + k);

// Each time at which some of a body's pose was measured, with that pose. The rest of it is the motion's.
const measuredPoses = actors.map((actor) => {
  const byTime = new Map();
  for (const k of actor.slot === null ? [] : range(POSE)) {
    for (const [time, value, isOutlier] of measuredOfBody(actor.slot, 0, k) ?? []) {
      if (!byTime.has(time)) byTime.set(time, { time, pose: poseAt(actor, time), isOutlier: false });
      byTime.get(time).pose[k] = value;
      byTime.get(time).isOutlier ||= isOutlier;
    }
  }
  return [...byTime.values()].sort((a, b) => a.time - b.time);
});

// A dot, or a cross for an outlier.
function markMeasured(context, [x, y], colour, isOutlier) {
  if (!isOutlier) return fillDot(context, [x, y], 1.8, colour);
  for (const side of [-3, 3]) strokeLine(context, [[x - 3, y + side], [x + 3, y - side]], colour, 1.2);
}

// Each body's measured positions, and its outline at the one that is nearest in time.
function drawMeasured(view, time) {
  measuredPoses.forEach((poses, k) => {
    for (const { pose, isOutlier } of byId("trails").checked ? poses : []) markMeasured(view.context, view.place(pose), view.ink, isOutlier);
    const [index, distance] = [Math.max(indexAt(poses, time), 0), (own) => Math.abs(own.time - time)];
    const [nearest] = poses.slice(index, index + 2).sort((a, b) => distance(a) - distance(b));
    if (nearest && !nearest.isOutlier && distance(nearest) <= MEASURED_WITHIN * duration) view.drawOutline(k, nearest.pose, MEASURED_DASH);
  });
}

// The first thing that was measured, as a choice of plots.
function measuredChoice() {
  const isMeasured = ({ slot }) => slot !== null && range(POSE + TWIST).some((k) => (k < POSE ? measuredOfBody(slot, 0, k) : measuredOfBody(slot, 1, k - POSE)));
  const [body, joint] = [actors.findIndex(isMeasured), data.joints.findIndex(({ number }) => measuredOfJoint(number, 0) ?? measuredOfJoint(number, 1))];
  if (body >= 0) return ["body", body];
  return joint >= 0 ? ["joint", joint] : null;
}
