// Pages work without this. It keeps live parts up to date, shows times in the reader's zone, and saves a judge's choices.
"use strict";

const REFRESH_MS = 2000;

function showLocalTimes(part) {
  const format = { year: "numeric", month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", hourCycle: "h23", timeZoneName: "short" };
  for (const time of part.querySelectorAll("time")) time.textContent = new Date(time.dateTime).toLocaleString(document.documentElement.lang, format);
}

function keepFresh() {
  const liveParts = (page) => [...page.querySelectorAll("[data-live]")];
  // What the server last sent, since the visitor may have opened or typed something since.
  let shown = liveParts(document).map((part) => part.innerHTML);

  function swap(part, fresh) {
    const focusable = () => [...part.querySelectorAll("a, button, input, summary, [tabindex]")];
    const focused = focusable().indexOf(document.activeElement);
    const wasOpen = [...part.querySelectorAll("details")].map((details) => details.open);
    const story = part.querySelector(".story");
    const isAtItsEnd = story && story.scrollTop + story.clientHeight >= story.scrollHeight - 20;
    const place = isAtItsEnd ? Number.MAX_SAFE_INTEGER : story?.scrollTop;
    part.replaceChildren(...fresh.childNodes);
    showLocalTimes(part);
    const next = part.querySelector(".story");
    next?.scrollTo(0, Math.min(place ?? 0, next.scrollHeight));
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

if (document.body.hasAttribute("data-refresh")) keepFresh();
showLocalTimes(document);
document.querySelectorAll(".ballot form").forEach(saveAsTheyGo);
document.querySelectorAll("[data-whole-address]").forEach((link) => (link.textContent = link.href));
