// Homes as dots: coloured by their change against the reference, or by their level where there is none.

import { HEAT } from "./map.js";

// As in the report, blue is less and red is more. A change within a tenth is no change.
const CHANGE = ["#2166ac", "#67a9cf", "#c9ccd1", "#ef8a62", "#b2182b"];
const CHANGE_BOUNDS = [-0.25, -0.1, 0.1, 0.25];
const DRAWING_ORDER = [2, 1, 0, 3, 4]; // Those who lose lie on top.

export class Homes {
  constructor({ x_m, y_m, residents, ug_m3, before_ug_m3 }) {
    Object.assign(this, { x_m, y_m, residents, ug_m3, before_ug_m3 });
    this.top = Float64Array.from(ug_m3).sort()[Math.floor(ug_m3.length * 0.99)] || 1;
    this.colours = before_ug_m3 ? CHANGE : HEAT;
    this.byColour = this.colours.map(() => []);
    ug_m3.forEach((_, home) => this.byColour[this.colourOf(home)].push(home));
  }

  change(home) {
    return this.before_ug_m3[home] ? this.ug_m3[home] / this.before_ug_m3[home] - 1 : 0;
  }

  colourOf(home) {
    if (this.before_ug_m3) return CHANGE_BOUNDS.filter((bound) => this.change(home) > bound).length;
    return Math.min(HEAT.length - 1, Math.floor((this.ug_m3[home] / this.top) * HEAT.length));
  }

  draw(context, toScreen, scale) {
    const radius = Math.min(6, Math.max(1.3, 7 * scale));
    for (const colour of this.before_ug_m3 ? DRAWING_ORDER : this.colours.keys()) {
      context.fillStyle = this.colours[colour];
      for (const home of this.byColour[colour]) {
        const [x, y] = toScreen(this.x_m[home], this.y_m[home]);
        context.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
      }
    }
  }

  nearest(x, y, withinM) {
    let best, least = withinM;
    this.x_m.forEach((homeX, home) => {
      const distance = Math.hypot(homeX - x, this.y_m[home] - y);
      if (distance < least) [best, least] = [home, distance];
    });
    return best;
  }
}
