// The two charts: what residents breathed on each day, and NOx over time with each switch marked.

import { fitCanvas } from "./map.js";

const LEFT = 56, TOP = 18, BOTTOM = 20, GAP_PX = 10;
const DIM = "#566275", TICK_PX = 48;
const TICKS_S = [60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
const GROUPS = { top5: "#0b3c6e", mean: "#56a0d3" };

export const clockText = (seconds) => new Date(seconds * 1000).toISOString().slice(11, 19);

// Draws the scale, and returns where a value lies on it.
function drawScale(context, height, most) {
  const y = (value) => height - BOTTOM - (value / most) * (height - TOP - BOTTOM);
  Object.assign(context, { fillStyle: DIM, font: "12px system-ui", textAlign: "right", textBaseline: "middle" });
  for (const value of [0, most]) {
    context.fillText(value.toLocaleString("en", { maximumSignificantDigits: 3 }), LEFT - 8, y(value));
  }
  context.textAlign = "left";
  return y;
}

// A row of labels from left to right. One that would touch the last, or leave the canvas, is left out.
function labelRow(context, y, width) {
  let freeFrom = 0;
  return (text, x) => {
    const right = x + context.measureText(text).width;
    if (x < freeFrom || right > width) return false;
    context.fillText(text, x, y);
    freeFrom = right + GAP_PX;
    return true;
  };
}

export function drawDays(canvas, days, reference) {
  const { context, width, height } = fitCanvas(canvas);
  if (!days.length) return;
  const y = drawScale(context, height, Math.max(reference?.top5 ?? 0, ...days.map((day) => day.top5)) || 1);
  const slot = Math.min(90, (width - LEFT) / days.length), bar = 0.38 * slot;
  const label = labelRow(context, height - 8, width);
  days.forEach((day, at) => label(day.name.slice(0, 3), LEFT + at * slot));
  Object.entries(GROUPS).forEach(([group, colour], side) => {
    context.fillStyle = context.strokeStyle = colour;
    days.forEach((day, at) => context.fillRect(LEFT + at * slot + side * bar, y(day[group]), bar, y(0) - y(day[group])));
    if (!reference) return;
    context.setLineDash([5, 4]);
    context.beginPath();
    context.moveTo(LEFT, y(reference[group]));
    context.lineTo(width, y(reference[group]));
    context.stroke();
  });
}

export function drawSeries(canvas, { points, switches, reference }) {
  const { context, width, height } = fitCanvas(canvas);
  if (!points.length) return;
  const others = reference?.points ?? [];
  const end = points.at(-1)[0];
  const x = (seconds) => LEFT + (seconds / end) * (width - LEFT - 1);
  const y = drawScale(context, height, Math.max(...[...points, ...others].map(([, value]) => value)) || 1);
  const line = (series, style) => {
    context.beginPath();
    context.moveTo(x(0), y(0));
    for (const [seconds, value] of series) context.lineTo(x(seconds), y(value));
    Object.assign(context, { lineJoin: "round", ...style }).stroke();
  };

  line(others, { strokeStyle: "#8793a5", lineWidth: 1.2 });
  line(points, { strokeStyle: "#d55e00", fillStyle: "#d55e001c", lineWidth: 1.8 });
  context.lineTo(x(end), y(0));
  context.fill();

  const tick = TICKS_S.find((seconds) => x(seconds) - x(0) > TICK_PX) ?? Infinity;
  const timeLabel = labelRow(context, height - 8, width);
  switches.forEach(({ at_s, begin_s, name, cause }, at) => {
    const until = switches[at + 1]?.at_s ?? end, room = x(until) - x(at_s) - 8;
    context.fillStyle = cause === "operator" ? "#0072b2" : DIM;
    context.fillRect(x(at_s), 0, 1, height - BOTTOM);
    const label = [name, name.slice(0, 3)].find((text) => context.measureText(text).width < room);
    context.fillText(label ?? "", x(at_s) + 5, 7);
    for (let since = 0; since === 0 || x(at_s + since) < x(until) - TICK_PX; since += tick) {
      const isLabelled = timeLabel(clockText(begin_s + since).slice(0, 5), x(at_s + since));
      if (isLabelled) context.fillRect(x(at_s + since), height - BOTTOM, 1, 4);
    }
  });
}
