// The clock, and the controls that move it.

const MOST_LISTED = 500;
const clock = { time: 0, playing: false, stamp: null };
const view = new SceneView(byId("stage"), () => seek(clock.time));
let plots = [];

function seek(time) {
  clock.time = clamp(time, 0, duration);
  byId("scrubber").value = clock.time / (duration || 1);
  byId("clock").value = `${clock.time === 0 ? 0 : clock.time.toPrecision(4)} s`;
  view.draw(clock.time);
  plots.forEach((plot) => plot.draw(clock.time));
  document.querySelector("tr.current")?.classList.remove("current");
  byId("events").children[indexAt(events, clock.time)]?.classList.add("current");
}

function setPlaying(playing) {
  if (playing && clock.time >= duration) seek(0);
  Object.assign(clock, { playing, stamp: null });
  byId("play").textContent = playing ? "Pause" : "Play";
  cancelAnimationFrame(clock.request);
  if (playing) clock.request = requestAnimationFrame(tick);
}

function tick(stamp) {
  // A hidden tab gets no frames, and must not jump ahead when it comes back.
  const elapsed = Math.min((stamp - (clock.stamp ?? stamp)) / 1000, 0.25);
  clock.stamp = stamp;
  seek(clock.time + elapsed * byId("speed").value);
  if (clock.time >= duration) setPlaying(false);
  else clock.request = requestAnimationFrame(tick);
}

function stopAt(time) {
  setPlaying(false);
  seek(time);
}

const toNextSwitch = () => stopAt(events.find(({ time }) => time > clock.time)?.time ?? duration);
const toPreviousSwitch = () => stopAt(events.findLast(({ time }) => time < clock.time)?.time ?? 0);

function layOut() {
  plots.forEach((plot) => plot.layOut());
  seek(clock.time);
}

function showPlots() {
  plots = plotsOf(...JSON.parse(byId("body").value));
  for (const plot of plots) {
    const scrub = (event) => event.buttons === 1 && stopAt(plot.timeAt(event.offsetX));
    plot.canvas.addEventListener("pointerdown", scrub);
    plot.canvas.addEventListener("pointermove", scrub);
  }
  layOut();
}

// What can be plotted. The first choice is what is driven, or else the joints.
function fillChoices() {
  const groups = {
    Joints: data.joints.map(({ name }, index) => [name, ["joint", index]]),
    Bodies: viewport.actors.flatMap(({ name, slot }, index) => (slot === null ? [] : [[name, ["body", index]]])),
    Springs: frames[0].springs.map((_, index) => [`spring ${index + 1}`, ["spring", index]]),
  };
  if (data.joints.length > 1) groups.Joints.unshift([data.joints.length > MOST_SERIES ? `the first ${MOST_SERIES} joints` : "all joints", ["joints"]]);
  for (const [label, choices] of Object.entries(groups).filter(([, { length }]) => length)) {
    const group = Object.assign(append(byId("body"), "optgroup"), { label });
    for (const [name, value] of choices) append(group, "option", name).value = JSON.stringify(value);
  }
  const driven = viewport.actors.findIndex(({ slot }) => data.actuated[slot]);
  if (driven >= 0) byId("body").value = JSON.stringify(["body", driven]);
}

function fillPage() {
  document.title = `${data.title} – tangere`;
  byId("title").textContent = data.title;
  byId("status").textContent = byId("status").className = data.status;
  const objective = data.objective === null ? "" : `objective ${format(data.objective, 6)}`;
  byId("message").textContent = [objective, data.message, ...data.notes].filter(Boolean).join("; ");

  const usual = duration / viewport.play_time || 1;
  for (const factor of [0.1, 0.25, 0.5, 1, 2, 4]) {
    const option = append(byId("speed"), "option", `${format(factor * usual, 2)}×`);
    Object.assign(option, { value: factor * usual, selected: factor === 1 });
  }
  fillChoices();
  for (const kind of new Set(events.map((event) => event.kind))) {
    appendKey(byId("kinds"), kind, KIND_COLOURS[kind]);
  }

  const listed = events.slice(0, MOST_LISTED);
  const count = listed.length < data.event_count ? `${listed.length} of ${data.event_count}` : listed.length;
  byId("switches").textContent = `Switches (${count})`;
  for (const event of listed) {
    const { time, kind, impulse } = event;
    const row = append(byId("events"), "tr");
    append(row, "td", format(time, 8));
    appendKey(append(row, "td"), kind, KIND_COLOURS[kind]);
    append(row, "td", placeOf(event));
    append(row, "td", impulse === null ? "" : `${format(impulse, 6)} ${jointOf(event)?.turns ? "N m s" : "N s"}`);
    row.addEventListener("click", () => stopAt(time));
  }
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select")) return;
  if (event.key === " " && event.target.matches("button, [type=checkbox]")) return;
  const action = {
    " ": () => setPlaying(!clock.playing),
    ArrowLeft: () => stopAt(clock.time - duration / 200),
    ArrowRight: () => stopAt(clock.time + duration / 200),
    n: toNextSwitch,
    p: toPreviousSwitch,
  }[event.key];
  if (!action) return;
  event.preventDefault();
  action();
}

fillPage();
showPlots();
byId("play").addEventListener("click", () => setPlaying(!clock.playing));
byId("next").addEventListener("click", toNextSwitch);
byId("previous").addEventListener("click", toPreviousSwitch);
byId("scrubber").addEventListener("input", (event) => stopAt(event.target.value * duration));
byId("body").addEventListener("change", showPlots);
for (const id of ["forces", "trails", "names"]) byId(id).addEventListener("change", () => seek(clock.time));
document.addEventListener("keydown", onKey);
window.addEventListener("resize", layOut);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", layOut);
setPlaying(!matchMedia("(prefers-reduced-motion: reduce)").matches);
