// The street map. It is drawn once for each change; while the user moves it, the last picture is only shifted.

import { drawStreetNames } from "./labels.js";

// As in the report's figures, darker is more.
export const HEAT = ["#f7d340", "#fca108", "#f1731d", "#d74b3f", "#b0315b", "#85216b", "#57106e", "#260c51"];
const PATH_COLOURS = ["#0072b2", "#009e73", "#000000", "#56b4e9", "#8c8c00"];
const MIN_LENGTH_M = 25;
const SETTLE_MS = 120;
const POINTING_PX = 14;

export function fitCanvas(canvas) {
  const { width, height } = canvas.getBoundingClientRect();
  canvas.width = Math.max(1, width * devicePixelRatio);
  canvas.height = Math.max(1, height * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return { context, width, height };
}

export class StreetMap {
  constructor(canvas, network, onPoint) {
    this.canvas = canvas;
    this.network = network;
    this.index = new Map(network.edges.map((id, edge) => [id, edge]));
    this.xy = Float64Array.from(network.shape_dm, (dm) => dm / 10);
    this.heat = [];
    this.nox = new Map();
    this.paths = [];
    this.homes = null; // While they are shown, in place of the roads' NOx.
    this.streets = document.createElement("canvas");
    this.picture = document.createElement("canvas");
    this.fit(network.roads);
    this.isFramed = false;
    this.listen(onPoint);
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  // Returns the top of the colour scale.
  showNox(mgById) {
    this.nox = new Map(Object.entries(mgById).map(([id, mg]) => [this.index.get(id), mg]));
    const density = [...this.nox].map(([edge, mg]) => [edge, mg / Math.max(this.network.length_m[edge], MIN_LENGTH_M)]);
    const sorted = Float64Array.from(density, ([, value]) => value).sort();
    const top = sorted[Math.floor(sorted.length * 0.99)] || 1;
    this.heat = HEAT.map(() => []);
    for (const [edge, value] of density) {
      this.heat[Math.min(HEAT.length - 1, Math.floor((value / top) * HEAT.length))].push(edge);
    }
    this.draw();
    return top;
  }

  showHomes(homes) {
    this.homes = homes;
    this.draw();
  }

  showPaths(paths) {
    const loaded = paths.filter((path) => path.share !== 0);
    this.paths = loaded.map((path) => path.edges.map((id) => this.index.get(id)));
    this.draw();
  }

  // Frames the traffic and today's paths, once, unless the user has already moved the map.
  frameOnce(paths) {
    if (this.isFramed || !this.nox.size) return;
    this.fit([...this.nox.keys(), ...paths.flatMap((path) => path.edges.map((id) => this.index.get(id)))]);
  }

  fit(edges = this.nox.size ? [...this.nox.keys()] : this.network.roads) {
    const low = [Infinity, Infinity], high = [-Infinity, -Infinity];
    for (const edge of edges) {
      for (const point of [this.network.shape_offsets[edge], this.network.shape_offsets[edge + 1] - 1]) {
        for (const axis of [0, 1]) {
          low[axis] = Math.min(low[axis], this.xy[2 * point + axis]);
          high[axis] = Math.max(high[axis], this.xy[2 * point + axis]);
        }
      }
    }
    const { width, height } = this.canvas.getBoundingClientRect();
    const scale = 0.82 * Math.min(width / (high[0] - low[0] + 50), height / (high[1] - low[1] + 50));
    this.look((low[0] + high[0]) / 2, (low[1] + high[1]) / 2, scale);
  }

  look(x, y, scale) {
    this.view = { x, y, scale: Math.min(20, Math.max(0.002, scale)) };
    this.isFramed = true;
    this.present();
    clearTimeout(this.settling);
    this.settling = setTimeout(() => this.draw(), SETTLE_MS);
  }

  zoom(factor, dx = 0, dy = 0) {
    const { x, y, scale } = this.view, shift = (1 - 1 / factor) / scale;
    this.look(x + dx * shift, y - dy * shift, scale * factor);
  }

  listen(onPoint) {
    const fromCentre = (event) => [event.offsetX - this.canvas.clientWidth / 2, event.offsetY - this.canvas.clientHeight / 2];
    this.canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(event.deltaY < 0 ? 1.25 : 0.8, ...fromCentre(event));
    }, { passive: false });
    this.canvas.addEventListener("pointerdown", (event) => this.canvas.setPointerCapture(event.pointerId));
    this.canvas.addEventListener("pointerleave", (event) => onPoint(event, undefined));
    this.canvas.addEventListener("pointermove", (event) => {
      const { x, y, scale } = this.view, [dx, dy] = fromCentre(event);
      if (event.buttons) this.look(x - event.movementX / scale, y + event.movementY / scale, scale);
      onPoint(event, event.buttons ? undefined : (this.homes ?? this).nearest(x + dx / scale, y - dy / scale, POINTING_PX / scale));
    });
  }

  nearest(x, y, withinM) {
    const { xy } = this, offsets = this.network.shape_offsets;
    let best, least = withinM ** 2;
    for (const edge of this.nox.keys()) {
      if (edge >= this.network.streets.length) continue;
      for (let at = 2 * offsets[edge]; at < 2 * offsets[edge + 1] - 2; at += 2) {
        const sx = xy[at + 2] - xy[at], sy = xy[at + 3] - xy[at + 1], px = x - xy[at], py = y - xy[at + 1];
        const along = Math.max(0, Math.min(1, (px * sx + py * sy) / (sx * sx + sy * sy || 1)));
        const distance = (px - along * sx) ** 2 + (py - along * sy) ** 2;
        if (distance < least) [best, least] = [edge, distance];
      }
    }
    return best;
  }

  draw() {
    const { width, height } = this.canvas.getBoundingClientRect();
    if (!width || !height) return;
    const thick = Math.min(2.2, Math.max(0.6, Math.sqrt(this.view.scale) * 1.7));
    const key = JSON.stringify([this.view, width, height]);
    if (key !== this.streetsKey) {
      this.stroke(this.blank(this.streets, width, height), this.network.roads, "#d4d7dc", 0.9 * thick);
      this.streetsKey = key;
    }
    const context = this.blank(this.picture, width, height);
    context.drawImage(this.streets, 0, 0, width, height);
    const { x, y, scale } = this.view;
    const toScreen = (east, north) => [width / 2 + (east - x) * scale, height / 2 - (north - y) * scale];
    if (this.homes) this.homes.draw(context, toScreen, scale);
    else this.heat.forEach((edges, level) => this.stroke(context, edges, HEAT[level], (1.8 + 0.5 * level) * thick));
    context.setLineDash([6, 5]);
    this.paths.forEach((edges, at) => this.stroke(context, edges, PATH_COLOURS[at % PATH_COLOURS.length], 1.6, true));
    drawStreetNames(context, this.namedMiddles(toScreen), width, height);
    this.drawn = { ...this.view, width, height };
    this.present();
  }

  *namedMiddles(toScreen) {
    const { xy } = this, { roads, streets, shape_offsets: offsets, length_m } = this.network;
    for (const edge of roads) {
      if (!streets[edge]) continue;
      const at = 2 * Math.floor((offsets[edge] + offsets[edge + 1] - 2) / 2);
      const [x, y] = toScreen((xy[at] + xy[at + 2]) / 2, (xy[at + 1] + xy[at + 3]) / 2);
      const dx = xy[at + 2] - xy[at], dy = xy[at + 1] - xy[at + 3];
      yield { name: streets[edge], x, y, dx, dy, lengthPx: length_m[edge] * this.view.scale, nox: this.nox.get(edge) ?? 0 };
    }
  }

  blank(canvas, width, height) {
    canvas.width = width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    context.lineCap = context.lineJoin = "round";
    return context;
  }

  stroke(context, edges, colour, lineWidth, isJoined = false) {
    const { xy } = this, offsets = this.network.shape_offsets, { x, y, scale } = this.view;
    const width = context.canvas.width / devicePixelRatio, height = context.canvas.height / devicePixelRatio;
    const left = x - width / 2 / scale, top = y + height / 2 / scale;
    Object.assign(context, { strokeStyle: colour, lineWidth });
    context.beginPath();
    let pieces = 0;
    for (const edge of edges) {
      const first = 2 * offsets[edge], last = 2 * offsets[edge + 1] - 2, reach = this.network.length_m[edge] * scale + 50;
      let px = (xy[first] - left) * scale, py = (top - xy[first + 1]) * scale;
      const isOutside = px < -reach || py < -reach || px > width + reach || py > height + reach;
      const isSpeck = edge >= this.network.streets.length && reach < 51;
      if (!isJoined && (isOutside || isSpeck)) continue;
      context[isJoined ? "lineTo" : "moveTo"](px, py);
      for (let at = first + 2; at <= last; at += 2) {
        const nx = (xy[at] - left) * scale, ny = (top - xy[at + 1]) * scale;
        if (at === last || Math.abs(nx - px) + Math.abs(ny - py) > 2) context.lineTo((px = nx), (py = ny));
      }
      // Many short strokes rasterise faster than one huge one.
      if (!isJoined && ++pieces % 200 === 0) {
        context.stroke();
        context.beginPath();
      }
    }
    context.stroke();
  }

  present() {
    if (!this.drawn) return;
    const { context, width, height } = fitCanvas(this.canvas), { drawn, view } = this, ratio = view.scale / drawn.scale;
    const left = width / 2 + (drawn.x - view.x) * view.scale - (drawn.width * ratio) / 2;
    const top = height / 2 - (drawn.y - view.y) * view.scale - (drawn.height * ratio) / 2;
    context.drawImage(this.picture, left, top, drawn.width * ratio, drawn.height * ratio);

    const metres = [5, 2, 1].map((step) => step * 10 ** Math.floor(Math.log10(140 / view.scale))).find((m) => m * view.scale <= 140);
    Object.assign(context, { fillStyle: "#566275", font: "13px system-ui", textAlign: "right" });
    context.fillRect(width - 20 - metres * view.scale, height - 20, metres * view.scale, 2);
    context.fillText(metres < 1000 ? `${metres} m` : `${metres / 1000} km`, width - 20, height - 27);
    context.font = "11px system-ui";
    if (this.network.is_from_openstreetmap) context.fillText("© OpenStreetMap contributors", width - 20, height - 5);
  }
}
