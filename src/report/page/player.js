// The clock, and the controls that move it.

// The settings that the browser's history keeps, so that Back finds the page as it was left.
const SETTINGS = ["body", "speed", "forces", "trails", "names", "collision"].map(byId);
const SPEEDS = [0.1, 0.25, 0.5, 1, 2, 4];
// An arrow key moves by this share of the whole time.
const KEY_STEP = 1 / 200;

const clock = { time: 0, playing: false, stamp: null };
const view = new SceneView(byId("stage"), requestPicture);
const list = new SwitchList(toSwitch);
let plots = [];
let pictureRequest = null;

// Fingers report more often than the screen is drawn.
function requestPicture() {
  pictureRequest ??= requestAnimationFrame(() => {
    pictureRequest = null;
    view.draw(clock.time, clock.playing);
  });
}

function showTime() {
  byId("clock").value = format(clock.time, 5);
  byId("clock").setCustomValidity("");
}

// Several switches may share an instant, and `index` says which is meant.
function seek(time, index = null) {
  clock.time = clamp(time, 0, duration);
  byId("scrubber").value = clock.time / (duration || 1);
  showTime();
  list.mark(index ?? indexAt(events, clock.time));
  redraw();
}

function redraw() {
  view.draw(clock.time, clock.playing);
  plots.forEach((plot) => plot.draw(clock.time));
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

function stopAt(time, index = null) {
  setPlaying(false);
  seek(time, index);
}

function toSwitch(index) {
  stopAt(events[index].time, index);
}

// Goes to the first switch of an instant, or else to an end of the motion.
function toInstant(event, end) {
  if (event) toSwitch(events.findIndex(({ time }) => time === event.time));
  else stopAt(end);
}

const toNextSwitch = () => toInstant(events.find(({ time }) => time > clock.time), duration);
const toPreviousSwitch = () => toInstant(events.findLast(({ time }) => time < clock.time), 0);

function toTypedTime() {
  const text = byId("clock").value.replace(",", ".").replace(/s\s*$/, "").trim();
  if (text && Number.isFinite(Number(text))) return stopAt(Number(text));
  byId("clock").setCustomValidity(`Type a time from 0 to ${format(duration, 6)}, in seconds.`);
  byId("clock").reportValidity();
}

function layOut() {
  plots.forEach((plot) => plot.layOut());
  showKey();
  redraw();
}

function showPlots() {
  const choice = JSON.parse(byId("body").value);
  view.chosen = choice[0] === "body" ? choice[1] : null;
  plots = plotsOf(choice, stopAt);
  layOut();
}

function fillControls() {
  const usual = duration / viewport.play_time || 1;
  for (const factor of SPEEDS) {
    const option = append(byId("speed"), "option", `${format(factor * usual, 2)}×`);
    Object.assign(option, { value: factor * usual, selected: factor === 1 });
  }
  const opening = JSON.stringify(openingChoice());
  for (const [label, choices] of Object.entries(allChoices()).filter(([, { length }]) => length)) {
    const group = Object.assign(append(byId("body"), "optgroup"), { label });
    for (const [name, choice] of choices) {
      const value = JSON.stringify(choice);
      Object.assign(append(group, "option", name), { value }).selected ||= value === opening;
    }
  }
  for (const kind of new Set(events.map((event) => event.kind))) appendKey(byId("kinds"), kind, KIND_COLOURS[kind]);
}

function saveSettings() {
  const settings = SETTINGS.map((control) => (control.options ? control.selectedOptions[0].text : control.checked));
  try {
    history.replaceState({ settings }, "");
  } catch {
    // A notebook's frame may have no history to keep them in.
  }
}

// A choice is found by its name, since the file may have been written again.
function restoreSettings() {
  history.state?.settings?.forEach((setting, k) => {
    const control = SETTINGS[k];
    if (control.options) control.value = [...control.options].find(({ text }) => text === setting)?.value ?? control.value;
    else control.checked = setting;
  });
}

function onClockKey(event) {
  if (event.key === "Enter") toTypedTime();
  if (event.key === "Escape") showTime();
  if (["Enter", "Escape"].includes(event.key) && event.target.validity.valid) event.target.blur();
}

// The keys work wherever the focus is, so a list of choices keeps only its up and down arrows.
function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.target === byId("clock")) return onClockKey(event);
  if (event.key === " " && event.target.matches("button, summary, [type=checkbox]")) return;
  const key = event.key.toLowerCase();
  const action = {
    " ": () => setPlaying(!clock.playing),
    arrowleft: () => stopAt(clock.time - KEY_STEP * duration),
    arrowright: () => stopAt(clock.time + KEY_STEP * duration),
    n: toNextSwitch,
    p: toPreviousSwitch,
    t: () => byId("clock").focus(),
  }[key] ?? view.camera.actionOf(key, event.shiftKey);
  if (!action) return;
  event.preventDefault();
  action();
  if (key === "n" || key === "p") list.focus();
}

showVerdict();
showHelp();
fillControls();
restoreSettings();
showPlots();
seek(0);
byId("play").addEventListener("click", () => setPlaying(!clock.playing));
byId("next").addEventListener("click", toNextSwitch);
byId("previous").addEventListener("click", toPreviousSwitch);
byId("scrubber").addEventListener("input", (event) => stopAt(event.target.value * duration));
byId("clock").addEventListener("change", toTypedTime);
byId("clock").addEventListener("input", (event) => event.target.setCustomValidity(""));
byId("clock").addEventListener("blur", showTime);
byId("clock").addEventListener("focus", (event) => {
  setPlaying(false);
  event.target.select();
});
for (const control of SETTINGS) {
  control.addEventListener("change", control === byId("body") ? showPlots : redraw);
  control.addEventListener("change", saveSettings);
}
document.addEventListener("keydown", onKey);
window.addEventListener("resize", layOut);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", layOut);
setPlaying(!matchMedia("(prefers-reduced-motion: reduce)").matches);
