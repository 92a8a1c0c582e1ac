// Pages work without this. It keeps live parts up to date, saves a judge's choices, and steps through a replay.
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

/** Sends one request at a time, so that an earlier choice cannot overtake a later one. */
function saveAsTheyGo(form) {
  const status = form.querySelector(".saved");
  let [isUnsaved, isSaving] = [false, false];

  async function save() {
    isUnsaved = true;
    if (isSaving) return;
    isSaving = true;
    while (isUnsaved) {
      isUnsaved = false;
      status.textContent = "";
      const response = await fetch(form.action, { method: "POST", body: new FormData(form), redirect: "manual" }).catch(() => null);
      const isSaved = response?.type === "opaqueredirect";
      const isComplete = form.querySelectorAll(":checked").length === form.querySelectorAll(".ranks").length;
      status.classList.toggle("failed", !isSaved);
      if (!isSaved) {
        status.textContent = status.dataset.failed;
        isUnsaved = true;
        await new Promise((resume) => setTimeout(resume, REFRESH_MS));
      } else if (!isUnsaved) {
        status.textContent = isComplete ? status.dataset.complete : status.dataset.partial;
      }
    }
    isSaving = false;
  }
  form.querySelector("button").hidden = true;
  form.addEventListener("change", save);
  addEventListener("beforeunload", (event) => isSaving && event.preventDefault());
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
document.querySelectorAll(".ballot form").forEach(saveAsTheyGo);
document.querySelectorAll("[data-whole-address]").forEach((link) => (link.textContent = link.href));
document.querySelectorAll(".replay").forEach(stepThrough);
