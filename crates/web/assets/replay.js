// Steps through the games on a page. The address holds the game, the step and the point of view.
"use strict";

const SVG = "http://www.w3.org/2000/svg";

/** A step is shown for this long, and longer for each character that it has. */
const STEP_MS = 700;
const MS_PER_CHARACTER = 22;

const words = (list) => list?.split(" ") ?? [];

function drawArrow(ring, kind, from, to) {
  const place = (seat) => ring.querySelector(`[data-seat="${seat}"]`)?.dataset;
  if (!place(to) || from === to) return;
  const [dx, dy] = [place(to).x - place(from).x, place(to).y - place(from).y];
  const [start, end] = [Number(ring.dataset.radius) + 3, Math.hypot(dx, dy) - ring.dataset.radius - 5];
  const arrow = document.createElementNS(SVG, "path");
  arrow.setAttribute("class", kind);
  // Drawn along the x axis, and a little to one side, so that two arrows between one pair do not cover each other.
  arrow.setAttribute("d", `M${start} 3H${end}m-9 -5l9 5l-9 5`);
  arrow.setAttribute("transform", `translate(${place(from).x} ${place(from).y}) rotate(${(Math.atan2(dy, dx) * 180) / Math.PI})`);
  ring.querySelector(".arrows").append(arrow);
}

class Replay {
  constructor(root) {
    const find = (selector) => root.querySelector(selector);
    Object.assign(this, { root, current: 0, timer: null, ring: find(".seats"), story: find(".story") });
    Object.assign(this, { reveal: find(".reveal"), viewpoint: find(".viewpoint"), scrubber: find(".scrubber"), button: find(".play") });
    this.steps = [...root.querySelectorAll("[data-step]")];
    this.scrubber.max = this.steps.length - 1;
    for (const button of root.querySelectorAll("[data-move]")) button.addEventListener("click", () => this.move(button.dataset.move));
    this.button.addEventListener("click", () => this.move("play"));
    this.scrubber.addEventListener("input", () => this.goTo(Number(this.scrubber.value)));
    this.reveal.addEventListener("change", () => this.goTo(this.current));
    this.viewpoint.addEventListener("change", () => {
      this.reveal.checked = false;
      this.goTo(this.current);
    });
    root.querySelectorAll("[hidden]").forEach((part) => (part.hidden = false));
  }

  isKnown(element) {
    return this.reveal.checked || words(element.dataset.knownTo).includes(this.viewpoint.value);
  }

  isTold(index) {
    return !this.steps[index].classList.contains("secret") || this.isKnown(this.steps[index]);
  }

  isMorning(index) {
    return this.steps[index].classList.contains("day");
  }

  /** The nearest step in a direction that passes `test`, or the last one that way. */
  seek(direction, test) {
    let index = this.current + direction;
    while (this.steps[index] && !test(index)) index += direction;
    return Math.min(Math.max(index, 0), this.steps.length - 1);
  }

  show(index) {
    this.current = this.scrubber.value = Math.min(Math.max(Math.trunc(index) || 0, 0), this.steps.length - 1);
    this.steps.forEach((step, at) => {
      step.hidden = at > this.current || !this.isTold(at);
      step.classList.toggle("known", !step.hidden);
    });
    const shown = this.steps.filter((step) => !step.hidden);
    const latest = shown.at(-1).dataset;
    const dead = new Set(shown.flatMap((step) => words(step.dataset.dead)));
    for (const seat of this.ring.querySelectorAll("[data-seat]")) {
      seat.classList.toggle("dead", dead.has(seat.dataset.seat));
      seat.classList.toggle("acting", seat.dataset.seat === latest.actor);
      seat.classList.toggle("known", this.isKnown(seat));
    }
    this.ring.querySelector(".today").textContent = shown.findLast((step) => step.classList.contains("day"))?.textContent ?? "";
    this.ring.querySelector(".arrows").replaceChildren();
    words(latest.arrows).forEach((arrow) => drawArrow(this.ring, ...arrow.split(":")));
    for (const claim of this.root.querySelectorAll("[data-from]")) claim.hidden = Number(claim.dataset.from) > Number(latest.step);
    this.story.scrollTop = this.story.scrollHeight;
  }

  /** Shows a step, and makes the address a link to it. */
  goTo(index) {
    this.show(index);
    const place = new URLSearchParams({ step: this.current });
    if (this.root.dataset.game > 0) place.set("game", this.root.dataset.game);
    if (this.reveal.checked || this.viewpoint.value) place.set("seat", this.reveal.checked ? "all" : this.viewpoint.value);
    history.replaceState(null, "", `#${place}`);
  }

  open(place) {
    const seat = place.get("seat") ?? "";
    this.reveal.checked = seat === "all";
    this.viewpoint.value = [...this.viewpoint.options].some((option) => option.value === seat) ? seat : "";
    this.current = 0;
    // Day 0 is often silent, so it opens on the first thing that is seen.
    this.show(place.get("step") ?? this.seek(1, (index) => this.isTold(index) && !this.isMorning(index)));
  }

  pause() {
    clearTimeout(this.timer);
    this.timer = null;
    this.button.textContent = this.button.dataset.play;
  }

  playOn() {
    this.goTo(this.seek(1, (index) => this.isTold(index)));
    if (this.current === this.steps.length - 1) return this.pause();
    this.button.textContent = this.button.dataset.pause;
    this.timer = setTimeout(() => this.playOn(), STEP_MS + MS_PER_CHARACTER * this.steps[this.current].textContent.length);
  }

  move(name) {
    const wasPlaying = this.timer !== null;
    this.pause();
    if (name === "play") {
      if (!wasPlaying && this.current === this.steps.length - 1) this.current = 0;
      return wasPlaying || this.playOn();
    }
    const moves = {
      start: () => 0,
      back: () => this.seek(-1, (index) => this.isTold(index)),
      next: () => this.seek(1, (index) => this.isTold(index)),
      day: () => this.seek(1, (index) => this.isMorning(index)),
      end: () => this.steps.length - 1,
    };
    this.goTo(moves[name]());
  }
}

const replays = [...document.querySelectorAll(".replay")].map((root) => new Replay(root));
const chooser = document.querySelector(".games");
let shownReplay;

function followAddress() {
  const place = new URLSearchParams(location.hash.slice(1));
  shownReplay?.pause();
  shownReplay = replays[Number(place.get("game"))] ?? replays[0];
  if (chooser) {
    chooser.selectedIndex = replays.indexOf(shownReplay);
    replays.forEach((replay) => (replay.root.closest("section").hidden = replay !== shownReplay));
  }
  shownReplay.open(place);
}

chooser?.addEventListener("change", () => (location.hash = `game=${chooser.selectedIndex}`));
// The link that skips to the content changes the address too.
addEventListener("hashchange", () => location.hash !== "#main" && followAddress());
document.addEventListener("keydown", (event) => {
  const move = { " ": "play", Home: "start", ArrowLeft: "back", ArrowRight: "next", PageDown: "day", End: "end" }[event.key];
  const hasItsOwnUse = event.target.matches(move === "play" ? "button, input:not(.scrubber), select" : "select");
  if (!move || hasItsOwnUse || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  shownReplay.move(move);
});
followAddress();
