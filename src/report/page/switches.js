// The list of switches. It marks the one that was last passed or chosen, and keeps that in sight.

// A longer list is shown in runs of this many rows.
const MOST_LISTED = 500;

class SwitchList {
  // `choose` goes to the switch of an index.
  constructor(choose) {
    Object.assign(this, { rows: byId("events"), first: null, current: -1 });
    this.show(0);
    byId("log").hidden = !events.length;
    const indexOf = (event) => this.first + event.target.closest("tr").sectionRowIndex;
    this.rows.addEventListener("click", (event) => choose(indexOf(event)));
    this.rows.addEventListener("keydown", (event) => {
      const index = indexOf(event);
      const next = { Enter: index, ArrowUp: index - 1, ArrowDown: index + 1, Home: 0, End: events.length - 1 }[event.key];
      if (next === undefined) return;
      event.preventDefault();
      choose(clamp(next, 0, events.length - 1));
      this.focus();
    });
  }

  rowOf(index) {
    return this.rows.children[index - this.first];
  }

  // Lists the run that holds an index.
  show(index) {
    const first = index - (index % MOST_LISTED);
    if (first === this.first) return;
    this.first = first;
    const listed = events.slice(first, first + MOST_LISTED);
    const thinned = events.length < data.event_count ? `, thinned from ${data.event_count}` : "";
    const count = listed.length < events.length ? `${first + 1} to ${first + listed.length} of ${events.length}` : events.length;
    byId("switches").textContent = `Switches (${count}${thinned})`;
    this.rows.replaceChildren();
    listed.forEach((event, k) => {
      const { time, kind, impulse } = event;
      const row = Object.assign(append(this.rows, "tr"), { tabIndex: k ? -1 : 0 });
      append(row, "td", format(time, 8), "number");
      appendKey(append(row, "td", "", "whole"), kind, KIND_COLOURS[kind]);
      append(row, "td", placeOf(event), "name");
      append(row, "td", impulse === null ? "" : `${format(impulse)} ${jointOf(event)?.turns ? "N m s" : "N s"}`, "number");
    });
  }

  // Before the first switch the index is -1. The Tab key stops at one row only.
  mark(index) {
    if (index === this.current) return;
    const hadFocus = this.rows.contains(document.activeElement);
    this.rowOf(this.current)?.classList.remove("current");
    this.rowOf(this.current)?.removeAttribute("aria-current");
    this.current = index;
    this.show(Math.max(index, 0));
    const row = this.rowOf(Math.max(index, 0));
    this.rows.querySelector("[tabindex='0']").tabIndex = -1;
    row.tabIndex = 0;
    if (index >= 0) Object.assign(row, { className: "current", ariaCurrent: "true" });
    // Only the list scrolls, and not the page. Its heading covers one row.
    const [log, { offsetTop: top, offsetHeight: height }] = [byId("log"), row];
    log.scrollTop = clamp(log.scrollTop, top + height - log.clientHeight + 1, top - this.rows.offsetTop);
    if (hadFocus) this.focus();
  }

  focus() {
    this.rowOf(Math.max(this.current, 0))?.focus({ preventScroll: true });
  }
}
