// Pages work without this. It keeps live parts up to date, and steps through a replay.
"use strict";

const REFRESH_MS = 2000;

function keepFresh() {
  const liveParts = (page) => [...page.querySelectorAll("[data-live]")];
  // What the server last sent, since the visitor may have opened or typed something since.
  let shown = liveParts(document).map((part) => part.innerHTML);

  function swap(part, fresh) {
    const focusable = () => [...part.querySelectorAll("a, button, input, summary, [tabindex]")];
    const focused = focusable().indexOf(document.activeElement);
    const wasOpen = [...part.querySelectorAll("details")].map((details) => details.open);
    part.replaceChildren(...fresh.childNodes);
    const folds = part.querySelectorAll("details");
    if (folds.length === wasOpen.length) folds.forEach((details, index) => (details.open = wasOpen[index]));
    focusable()[focused]?.focus({ preventScroll: true });
  }

  async function refresh() {
    const response = document.hidden ? null : await fetch(location.href).catch(() => null);
    if (response?.ok) {
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      const [parts, fresh] = [liveParts(document), liveParts(page)];
      const texts = fresh.map((part) => part.innerHTML);
      if (fresh.length !== parts.length) return location.reload();
      parts.forEach((part, index) => texts[index] !== shown[index] && swap(part, fresh[index]));
      shown = texts;
      if (!page.body.hasAttribute("data-refresh")) return;
    }
    setTimeout(refresh, REFRESH_MS);
  }
  setTimeout(refresh, REFRESH_MS);
}

function stepThrough(replay) {
  const story = replay.querySelector(".story");
  const reveal = replay.querySelector("#reveal");
  const steps = [...story.children];
  const told = (index) => reveal.checked || !steps[index].classList.contains("secret");
  let current = 0;

  /** The nearest step in a direction that passes `test`, or the last one that way. */
  function seek(direction, test) {
    let index = current + direction;
    while (steps[index] && !test(index)) index += direction;
    return Math.min(Math.max(index, 0), steps.length - 1);
  }

  function show(index) {
    current = index;
    steps.forEach((step, at) => (step.hidden = at > current));
    const dead = new Set(steps.slice(0, current + 1).flatMap((step) => step.dataset.dead?.split(" ") ?? []));
    for (const seat of replay.querySelectorAll("[data-seat]")) {
      seat.classList.toggle("dead", dead.has(seat.dataset.seat));
      seat.classList.toggle("acting", told(current) && seat.dataset.seat === steps[current].dataset.actor);
    }
    story.scrollTop = story.scrollHeight;
  }

  const moves = {
    start: () => 0,
    back: () => seek(-1, told),
    next: () => seek(1, told),
    day: () => seek(1, (index) => steps[index].classList.contains("day")),
    end: () => steps.length - 1,
  };
  const keys = { Home: "start", ArrowLeft: "back", ArrowRight: "next", PageDown: "day", End: "end" };
  for (const button of replay.querySelectorAll("[data-move]")) {
    button.addEventListener("click", () => show(moves[button.dataset.move]()));
  }
  document.addEventListener("keydown", (event) => {
    if (!keys[event.key] || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    show(moves[keys[event.key]]());
  });
  reveal.addEventListener("change", () => show(current));
  replay.querySelector(".steps").hidden = false;
  // Day 0 is often silent, so it opens on the first thing that everyone sees.
  show(seek(1, (index) => told(index) && !steps[index].classList.contains("day")));
}

if (document.body.hasAttribute("data-refresh")) keepFresh();
document.querySelectorAll(".replay").forEach(stepThrough);
