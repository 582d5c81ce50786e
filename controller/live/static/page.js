// Polls the server and fills the page. Text from the run only ever goes into textContent.

import { clockText, drawDays, drawSeries } from "./chart.js";
import { Homes } from "./homes.js";
import { HEAT, StreetMap } from "./map.js";

const POLL_MS = 1000, MAX_SITES = 5;
const byId = (id) => document.getElementById(id);
const number = (value) => value.toLocaleString("en", value < 100 ? { maximumSignificantDigits: 2 } : { maximumFractionDigits: 0 });
const isPressed = (button) => button.getAttribute("aria-pressed") === "true";
const percent = (share, signDisplay) => share.toLocaleString("en", { style: "percent", signDisplay });

let map, status, shown, shownDays, homes, reference, hasChosenView = false;
let series = { points: [], switches: [] }, paths = [], days = [];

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

function duration(seconds) {
  if (seconds > 7200) return `${Math.round(seconds / 3600)} h`;
  return seconds > 100 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds)} s`;
}

function showTiming({ next_switch_at, next_switch_s, plan_age_s, lag_s, timezone }) {
  const style = { timeZone: timezone, weekday: "long", hour: "2-digit", minute: "2-digit", timeZoneName: "short" };
  byId("timing").textContent = [
    next_switch_at !== null && `next switch ${new Date(1000 * next_switch_at).toLocaleString("en-GB", style)}`,
    next_switch_s !== null && `next switch at ${clockText(next_switch_s)}`,
    plan_age_s !== null && `plan ${duration(plan_age_s)} old`,
    lag_s !== null && `${duration(lag_s)} behind the clock`,
  ].filter(Boolean).join(" · ");
}

function showGone() {
  showState("disconnected");
  byId("timing").textContent = "";
  byId("gone").hidden = false;
  byId("gone").textContent = "The server no longer answers: the run has ended or was stopped. This is the last that it showed. "
    + `To see the run again, give its folder${status ? `, ${status.run},` : ""} to “flowrota watch” or “flowrota report”.`;
}

function showStatus() {
  byId("gone").hidden = true;
  showTiming(status);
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

function homeInWords(home) {
  const change = homes.before_ug_m3 ? `, ${percent(homes.change(home), "exceptZero")}` : "";
  return `${number(homes.residents[home])} residents\n${number(homes.ug_m3[home])} µg/m³${change}`;
}

function edgeInWords(edge) {
  return `${map.network.streets[edge] || "unnamed street"}\n${number(map.nox.get(edge))} mg on edge ${map.network.edges[edge]}`;
}

function showTip(event, found) {
  const tip = byId("tip");
  tip.hidden = found === undefined;
  if (tip.hidden) return;
  tip.textContent = map.homes ? homeInWords(found) : edgeInWords(found);
  Object.assign(tip.style, { left: `${event.offsetX + 16}px`, top: `${event.offsetY + 12}px` });
}

function showLegend(title, colours, bottom, top) {
  const steps = colours.map((colour, at) => `${colour} ${(100 * at) / colours.length}% ${(100 * (at + 1)) / colours.length}%`);
  byId("ramp").style.background = `linear-gradient(to right, ${steps})`;
  [byId("legend").textContent, byId("bottom").textContent, byId("top").textContent] = [title, bottom, top];
}

function showMap(view, nox) {
  const top = map.showNox(nox.nox_mg);
  map.showHomes(view === "homes" ? homes : null);
  if (view !== "homes") showLegend("NOx, mg for each metre of road", HEAT, "0", `${number(top)} or more`);
  else if (!homes.before_ug_m3) showLegend("NOx at homes, µg/m³", HEAT, "0", `${number(homes.top)} or more`);
  else showLegend("Change in NOx at homes; grey is within a tenth", homes.colours, "over 25% less", "over 25% more");
}

function drawCharts() {
  drawDays(byId("days"), days, reference);
  drawSeries(byId("chart"), series);
}

function press(button) {
  for (const other of byId("views").children) other.setAttribute("aria-pressed", other === button);
}

function showPaths() {
  map.showPaths(isPressed(byId("show-paths")) ? paths : []);
}

// What residents breathe changes only when a day ends, here or in the reference.
async function refreshResidents() {
  const wanted = `${status.finished_days} ${status.reference_days}`;
  if (wanted === shownDays) return;
  const [exposure, atHomes, byDay] = await Promise.all([get("exposure"), get("exposure/homes"), get("exposure/days")]);
  [shownDays, homes, days, reference] = [wanted, new Homes(atHomes), byDay.days, exposure.reference];
  showResidents(exposure);
  byId("dashed").textContent = reference ? `; dashed is ${reference.name}` : "";
  const button = byId("views").firstElementChild;
  button.disabled = !exposure.exposure;
  if (exposure.exposure && !hasChosenView) press(button);
  if (button.disabled && isPressed(button)) press(button.nextElementSibling);
}

async function refresh() {
  map ??= new StreetMap(byId("map"), await get("network"), showTip);
  status = await get("status");
  showStatus();
  await refreshResidents();
  const view = [...byId("views").children].find(isPressed).dataset.window;
  const wanted = `${view} ${status.day} ${status.revision} ${shownDays}`;
  if (wanted === shown) return;
  const [nox, today, history] = await Promise.all([get(`nox/${view === "homes" ? "rotation" : view}`), get("paths"), get("series")]);
  [shown, paths, series] = [wanted, today.paths, history];
  showMap(view, nox);
  map.frameOnce(paths);
  if (isPressed(byId("show-paths"))) showPaths();
  showHottest(nox.hottest);
  drawCharts();
  byId("reference").textContent = series.reference ? `; grey is ${series.reference.name}` : "";
}

async function poll() {
  const began = performance.now();
  if (!document.hidden) await refresh().catch(showGone);
  // On a large map, drawing less often keeps the page responsive and the cores free for the run.
  setTimeout(poll, Math.min(5 * POLL_MS, Math.max(POLL_MS, 5 * (performance.now() - began))));
}

for (const button of byId("views").children) {
  button.onclick = () => {
    hasChosenView = true;
    press(button);
    refresh().catch(showGone);
  };
}
byId("show-paths").onclick = ({ target }) => {
  target.setAttribute("aria-pressed", !isPressed(target));
  showPaths();
};
byId("zoom-in").onclick = () => map.zoom(1.5);
byId("zoom-out").onclick = () => map.zoom(1 / 1.5);
byId("fit").onclick = () => map.fit();
new ResizeObserver(drawCharts).observe(byId("chart"));
poll();
