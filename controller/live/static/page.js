// Polls the server and fills the page. Text from the run only ever goes into textContent.

import { clockText, drawChart } from "./chart.js";
import { HEAT, StreetMap } from "./map.js";

const POLL_MS = 1000, MAX_SITES = 5;
const byId = (id) => document.getElementById(id);
const number = (value) => value.toLocaleString("en", value < 100 ? { maximumSignificantDigits: 2 } : { maximumFractionDigits: 0 });
const isPressed = (button) => button.getAttribute("aria-pressed") === "true";

let map, shown, series = { points: [], switches: [] }, paths = [];

async function get(route) {
  const response = await fetch(`api/${route}`);
  if (!response.ok) throw new Error(`${route}: ${response.status}`);
  return response.json();
}

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function showState(state) {
  byId("state").textContent = byId("state").dataset.state = state;
}

function showStatus(status) {
  document.title = `flowrota: ${status.run}`;
  byId("run").textContent = `${status.run} · ${status.planner}`;
  byId("day").textContent = status.day_name;
  const clock = clockText(status.time_s);
  byId("time").textContent = status.day === null ? "" : `day ${status.day + 1}${status.days ? ` of ${status.days}` : ""} · ${clock}`;
  showState(status.state);
  for (const count of ["running", "steered", "skipped", "teleported"]) byId(count).textContent = number(status[count]);
  byId("warnings").replaceChildren(...status.warnings.slice(0, 3).map((warning) => element("li", warning)));
}

function showHottest(spots) {
  byId("hottest").replaceChildren(...spots.map((spot) => {
    const item = element("li"), button = element("button"), bar = element("span", "", "bar");
    bar.style.width = `${(100 * spot.nox_mg) / spots[0].nox_mg}%`;
    button.append(element("span", spot.street, "street"), element("span", number(spot.nox_mg)), bar);
    button.onclick = () => map.look(spot.x, spot.y, 1.5);
    item.append(button);
    return item;
  }));
}

function showResidents({ days, exposure, reference, residential_nox_mg, note }) {
  const level = (value) => value.toLocaleString("en", { minimumSignificantDigits: 3, maximumSignificantDigits: 3 });
  const percent = (share, signDisplay) => share.toLocaleString("en", { style: "percent", signDisplay });
  const row = (name, ...cells) => {
    const line = element("tr");
    line.append(element("th", name), ...cells.map((text) => element("td", text)));
    return line;
  };
  const figures = (name, now, before) =>
    row(name, ...(reference ? [level(before), level(now), before ? percent(now / before - 1, "exceptZero") : ""] : [level(now)]));
  const groups = { mean: "everybody", top5: "most exposed 5%", top1: "most exposed 1%" };
  byId("air").tHead.replaceChildren(...(reference ? [row("", "before", "now", "")] : []));
  byId("air").tBodies[0].replaceChildren(...(!exposure ? [] : [
    ...Object.entries(groups).map(([key, name]) => figures(name, exposure[key], reference?.[key])),
    ...Object.entries(exposure.sites).slice(0, MAX_SITES).map(([name, now]) => figures(name, now, reference?.sites[name])),
  ]));
  byId("shares").textContent = reference ? `${percent(exposure.better)} are better off, and ${percent(exposure.worse)} worse off.` : "";
  byId("air-note").textContent = !exposure ? note : [
    `The mean of ${days} finished day${days === 1 ? "" : "s"}${reference ? `, against ${reference.name}` : ""}.`,
    `${number(exposure.residents)} residents, ${exposure.is_estimate ? "estimated " : ""}from ${exposure.source}.`,
    residential_nox_mg === null ? "" : `${number(residential_nox_mg)} mg a day is emitted on residential streets.`,
    exposure.limit,
  ].join(" ");
}

function showTip(event, edge) {
  const tip = byId("tip");
  tip.hidden = edge === undefined;
  if (tip.hidden) return;
  tip.textContent = `${map.network.streets[edge] || "unnamed street"}\n${number(map.nox.get(edge))} mg on edge ${map.network.edges[edge]}`;
  Object.assign(tip.style, { left: `${event.offsetX + 16}px`, top: `${event.offsetY + 12}px` });
}

function showPaths() {
  map.showPaths(isPressed(byId("show-paths")) ? paths : []);
}

async function refresh() {
  map ??= new StreetMap(byId("map"), await get("network"), showTip);
  const status = await get("status");
  const period = [...byId("windows").children].find(isPressed).dataset.window;
  showStatus(status);
  const wanted = `${period} ${status.day} ${status.revision}`;
  if (wanted === shown) return;
  const [nox, today, history] = await Promise.all([get(`nox/${period}`), get("paths"), get("series")]);
  [shown, paths, series] = [wanted, today.paths, history];
  byId("top").textContent = `${number(map.showNox(nox.nox_mg))} or more`;
  map.frameOnce(paths);
  if (isPressed(byId("show-paths"))) showPaths();
  showHottest(nox.hottest);
  drawChart(byId("chart"), series);
  byId("reference").textContent = series.reference ? `; grey is ${series.reference.name}` : "";
  showResidents(await get("exposure"));
}

async function poll() {
  const began = performance.now();
  if (!document.hidden) await refresh().catch(() => showState("disconnected"));
  // On a large map, drawing less often keeps the page responsive and the cores free for the run.
  setTimeout(poll, Math.min(5 * POLL_MS, Math.max(POLL_MS, 5 * (performance.now() - began))));
}

for (const button of byId("windows").children) {
  button.onclick = () => {
    for (const other of byId("windows").children) other.setAttribute("aria-pressed", other === button);
    refresh().catch(() => showState("disconnected"));
  };
}
byId("show-paths").onclick = ({ target }) => {
  target.setAttribute("aria-pressed", !isPressed(target));
  showPaths();
};
byId("zoom-in").onclick = () => map.zoom(1.5);
byId("zoom-out").onclick = () => map.zoom(1 / 1.5);
byId("fit").onclick = () => map.fit();
byId("ramp").style.background = `linear-gradient(to right, ${HEAT})`;
new ResizeObserver(() => drawChart(byId("chart"), series)).observe(byId("chart"));
poll();
