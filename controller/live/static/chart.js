// NOx over time, beside the reference's, with each switch marked.

import { fitCanvas } from "./map.js";

const LEFT = 56, TOP = 18, BOTTOM = 20;
const DIM = "#566275", TICK_PX = 48;
const TICKS_S = [60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];

export const clockText = (seconds) => new Date(seconds * 1000).toISOString().slice(11, 19);

export function drawChart(canvas, { points, switches, reference }) {
  const { context, width, height } = fitCanvas(canvas);
  if (!points.length) return;
  const others = reference?.points ?? [];
  const end = points.at(-1)[0], most = Math.max(...[...points, ...others].map(([, value]) => value)) || 1;
  const x = (seconds) => LEFT + (seconds / end) * (width - LEFT - 1);
  const y = (value) => height - BOTTOM - (value / most) * (height - TOP - BOTTOM);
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

  Object.assign(context, { fillStyle: DIM, font: "12px system-ui", textAlign: "right", textBaseline: "middle" });
  for (const value of [0, most]) {
    context.fillText(value.toLocaleString("en", { maximumSignificantDigits: 3 }), LEFT - 8, y(value));
  }
  context.textAlign = "left";
  const tick = TICKS_S.find((seconds) => x(seconds) - x(0) > TICK_PX) ?? Infinity;
  switches.forEach(({ at_s, begin_s, name, cause }, at) => {
    const until = switches[at + 1]?.at_s ?? end, room = x(until) - x(at_s) - 8;
    context.fillStyle = cause === "operator" ? "#0072b2" : DIM;
    context.fillRect(x(at_s), 0, 1, height - BOTTOM);
    const label = [name, name.slice(0, 3)].find((text) => context.measureText(text).width < room);
    context.fillText(label ?? "", x(at_s) + 5, 7);
    for (let since = 0; x(at_s + since) < x(until) - 36; since += tick) {
      context.fillRect(x(at_s + since), height - BOTTOM, 1, 4);
      context.fillText(clockText(begin_s + since).slice(0, 5), x(at_s + since), height - 8);
    }
  });
}
