// Street names, each once, along its street and clear of the others.

const MAX_NAMES = 40, CLEAR_PX = 15, MARGIN_PX = 60;

// `middles` gives, for each named edge on the screen: its name, middle, direction, length in pixels and NOx.
export function drawStreetNames(context, middles, width, height) {
  const streets = new Map();
  for (const middle of middles) {
    const { name, x, y } = middle;
    if (x < MARGIN_PX || y < MARGIN_PX || x > width - MARGIN_PX || y > height - MARGIN_PX) continue;
    const street = streets.get(name) ?? { name, lengthPx: 0, nox: 0, longest: middle };
    street.lengthPx += middle.lengthPx;
    street.nox += middle.nox;
    if (middle.lengthPx > street.longest.lengthPx) street.longest = middle;
    streets.set(name, street);
  }
  context.save();
  context.setLineDash([]);
  Object.assign(context, { font: "12px system-ui", textAlign: "center", fillStyle: "#1b2330", strokeStyle: "#ffffffe0", lineWidth: 3 });
  const taken = [];
  let drawn = 0;
  for (const { name, lengthPx, longest } of [...streets.values()].sort((a, b) => b.nox - a.nox || b.lengthPx - a.lengthPx)) {
    const textPx = context.measureText(name).width;
    if (lengthPx < textPx) continue;
    const angle = Math.atan(longest.dy / (longest.dx || 1e-9));
    const spots = [];
    for (let along = -textPx / 2; along < textPx / 2 + CLEAR_PX; along += CLEAR_PX) {
      spots.push([longest.x + along * Math.cos(angle), longest.y + along * Math.sin(angle)]);
    }
    if (spots.some(([x, y]) => taken.some(([u, v]) => Math.hypot(x - u, y - v) < 1.5 * CLEAR_PX))) continue;
    taken.push(...spots);
    context.save();
    context.translate(longest.x, longest.y);
    context.rotate(angle);
    context.strokeText(name, 0, -5);
    context.fillText(name, 0, -5);
    context.restore();
    if (++drawn === MAX_NAMES) break;
  }
  context.restore();
}
