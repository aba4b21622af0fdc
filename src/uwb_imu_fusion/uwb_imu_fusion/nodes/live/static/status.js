// The page's words. Each answer says how long it holds; when that time is up without another, it is taken down.

const PAUSE = 100; // ms between an answer and the next question
const PATIENCE = 2000; // ms to wait for an answer
const NO_SERVER = "The web node does not answer. Check the network, and that the nodes run.";
const NO_FUSION = "The fusion node is not heard. It may be starting; if not, check that it runs, and in this namespace.";

let expiry; // the timer that takes the current answer down

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function fill(list, lines) {
  while (list.children.length > lines.length) list.lastChild.remove();
  lines.forEach(([state, label, detail], index) => {
    const item = list.children[index] ?? list.appendChild(document.createElement("li"));
    if (!item.firstChild) item.append(document.createElement("b"), " ", document.createElement("span"));
    item.className = state;
    setText(item.firstChild, label);
    setText(item.lastChild, detail);
  });
}

// The labels stay, so that the page does not jump when the data comes back.
function blanked(list) {
  return [...list.children].map((item) => ["none", item.firstChild.textContent, "?"]);
}

function show(state, verdict, reasons, lists) {
  document.body.dataset.state = state;
  setText(document.querySelector("title"), verdict);
  setText(document.getElementById("verdict"), verdict);
  setText(document.getElementById("reasons"), reasons.join("\n"));
  for (const list of document.querySelectorAll("main ul")) fill(list, lists[list.id] ?? blanked(list));
}

function showStale(reason, lists = { problems: [] }) {
  show("stale", "No data", [reason], lists);
}

function take(status, asked) {
  const left = asked + 1000 * status.life - performance.now(); // from the question: the answer may have been held up
  setText(document.getElementById("drone"), status.drone);
  if (status.life === 0) {
    clearTimeout(expiry);
    showStale(NO_FUSION, status.lists);
    expiry = setTimeout(showStale, PATIENCE, NO_SERVER);
  } else if (left > 0) {
    clearTimeout(expiry);
    show(status.ready ? "ready" : "unready", status.ready ? "Ready" : "Not ready", status.reasons, status.lists);
    expiry = setTimeout(showStale, left, "No news has come for a second.");
    document.dispatchEvent(new Event("news"));
  }
}

// A hidden page's timers are slowed or stopped, so it must not keep a verdict to come back with.
document.addEventListener("visibilitychange", () => showStale("Waiting for news."));

for (;;) {
  let pause = PAUSE;
  if (!document.hidden) {
    const asked = performance.now();
    try {
      const answer = await fetch("status.json", { signal: AbortSignal.timeout(PATIENCE) });
      const status = await answer.json();
      if (!document.hidden) take(status, asked);
    } catch {
      clearTimeout(expiry);
      showStale(NO_SERVER);
      pause = 1000;
    }
  }
  await new Promise((resolve) => setTimeout(resolve, pause));
}
