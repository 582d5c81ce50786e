// NOx over time, with each switch marked.

import { fitCanvas } from "./map.js";

const LEFT = 56, TOP = 18, BOTTOM = 6;

export function drawChart(canvas, { points, switches }) {
  const { context, width, height } = fitCanvas(canvas);
  if (!points.length) return;
  const end = points.at(-1)[0], most = Math.max(...points.map(([, value]) => value)) || 1;
  const x = (seconds) => LEFT + (seconds / end) * (width - LEFT - 1);
  const y = (value) => height - BOTTOM - (value / most) * (height - TOP - BOTTOM);

  context.beginPath();
  context.moveTo(x(0), y(0));
  for (const [seconds, value] of points) context.lineTo(x(seconds), y(value));
  Object.assign(context, { strokeStyle: "#fca50a", fillStyle: "#fca50a26", lineWidth: 1.8, lineJoin: "round" });
  context.stroke();
  context.lineTo(x(end), y(0));
  context.fill();

  Object.assign(context, { fillStyle: "#93a0b4", font: "12px system-ui", textAlign: "right", textBaseline: "middle" });
  for (const value of [0, most]) {
    context.fillText(value.toLocaleString("en", { maximumSignificantDigits: 3 }), LEFT - 8, y(value));
  }
  context.textAlign = "left";
  switches.forEach(({ at_s, name, cause }, at) => {
    context.fillStyle = cause === "operator" ? "#56b4e9" : "#93a0b4";
    context.fillRect(x(at_s), 0, 1, height - BOTTOM);
    const room = x(switches[at + 1]?.at_s ?? end) - x(at_s) - 8;
    const label = [name, name.slice(0, 3)].find((text) => context.measureText(text).width < room);
    context.fillText(label ?? "", x(at_s) + 5, 7);
  });
}
