// The page's charts. They load after the words and give way to them, so a slow phone still tells readiness in time.

const PAUSE = 200; // ms between rounds
const PATIENCE = 5000; // ms to wait for an answer
const CONFIG = { displayModeBar: false, responsive: true, showTips: false, doubleClick: "reset" };
const TOUCH = matchMedia("(pointer: coarse)").matches; // where a drag must scroll the page, and not zoom a chart

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
// Drawing holds up the words, so each chart waits for the moment when they have the longest to live.
const news = () => new Promise((resolve) => document.addEventListener("news", resolve, { once: true }));

function loadPlotly() {
  const script = Object.assign(document.createElement("script"), { src: "plotly.min.js" });
  return new Promise((resolve, reject) => {
    document.head.append(Object.assign(script, { onload: resolve, onerror: reject }));
  }).finally(() => script.remove());
}

function isInView(element) {
  const box = element.getBoundingClientRect();
  return box.bottom > 0 && box.top < innerHeight;
}

async function draw(panel, figures) {
  while (panel.children.length > figures.length) {
    Plotly.purge(panel.lastChild);
    panel.lastChild.remove();
  }
  for (const [index, { data, layout }] of figures.entries()) {
    const chart = panel.children[index] ?? panel.appendChild(document.createElement("div"));
    if (chart.firstChild && !isInView(chart)) continue;
    await news();
    chart.style.height = `${layout.height}px`;
    await Plotly.react(chart, data, { ...layout, dragmode: TOUCH ? false : "zoom" }, CONFIG);
  }
}

async function fetchPanels() {
  try {
    if (!window.Plotly) await loadPlotly();
    return await (await fetch("charts.json", { signal: AbortSignal.timeout(PATIENCE) })).json();
  } catch {
    return {}; // status.js tells of a lost server
  }
}

for (;;) {
  if (!document.hidden && document.body.dataset.state !== "stale") {
    for (const [id, figures] of Object.entries(await fetchPanels())) await draw(document.getElementById(id), figures);
  }
  await sleep(PAUSE);
}
