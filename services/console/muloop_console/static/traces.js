// Live traces. They are filtered here, for the eye alone.

import { byId } from "./dom.js";
import { COLOURS, Plot, pastTicks } from "./plot.js";

const ROWS = 16;
const SECONDS = 10;
const HIGH_PASS_HZ = 1;

/** A one-pole high-pass and a second-order Butterworth low-pass, begun afresh after a hole. */
export function filtered(values, rate, lowPassHz) {
  const leak = 1 - Math.exp((-2 * Math.PI * HIGH_PASS_HZ) / rate);
  const k = Math.tan((Math.PI * lowPassHz) / rate);
  const norm = 1 / (1 + Math.SQRT2 * k + k * k);
  const [b, a1, a2] = [k * k * norm, 2 * (k * k - 1) * norm, (1 - Math.SQRT2 * k + k * k) * norm];
  let [drift, s1, s2] = [NaN, 0, 0];
  return values.map((value) => {
    if (!Number.isFinite(drift)) [drift, s1, s2] = [value, 0, 0];
    drift += leak * (value - drift);
    const x = value - drift;
    if (!lowPassHz || 2 * lowPassHz >= rate) return x;
    const y = b * x + s1;
    s1 = 2 * b * x - a1 * y + s2;
    s2 = b * x - a2 * y;
    return y;
  });
}

export class Traces {
  #setup;
  #rows;
  #end = 0;

  constructor(setup) {
    this.#setup = setup;
    const { channels, seconds, rate, areas } = setup;
    this.#rows = channels.map(() => new Float32Array(Math.round(seconds * rate)).fill(NaN));
    const groups = [];
    for (let first = 0; first < channels.length; first += ROWS) {
      const last = Math.min(channels.length, first + ROWS) - 1;
      groups.push(new Option(`${channels[first].name} to ${channels[last].name}`, first));
    }
    byId("group").replaceChildren(...groups, new Option("all channels", "all"));
    byId("group").hidden = channels.length <= ROWS;
    if (channels.length <= 1.5 * ROWS) byId("group").value = "all";
    else this.reveal(areas.left ?? 0);
  }

  /** Turn to the channels among which this one is. */
  reveal(channel) {
    if (byId("group").value !== "all") byId("group").value = channel - (channel % ROWS);
  }

  /** The first point's number as a double, then (channels, points) as floats. */
  take(buffer) {
    const first = new Float64Array(buffer, 0, 1)[0];
    const values = new Float32Array(buffer, 8);
    const points = values.length / this.#rows.length;
    const moved = Math.max(0, first + points - this.#end);
    this.#end += moved;
    this.#rows.forEach((row, channel) => {
      row.copyWithin(0, moved).fill(NaN, Math.max(0, row.length - moved));
      const at = row.length - (this.#end - first);
      const kept = values.subarray(channel * points + Math.max(0, -at), (channel + 1) * points);
      row.set(kept, Math.max(0, at));
    });
  }

  draw({ activity, quality, picked }) {
    const { channels, rate, sfreq } = this.#setup;
    const group = byId("group").value;
    const all = [...channels.keys()];
    const shown = group === "all" ? all : all.slice(+group, +group + ROWS);
    const now = (this.#end * sfreq) / rate;
    const plot = new Plot("traces", [now - SECONDS * sfreq, now], [shown.length - 0.2, -0.8], 52);
    plot.shade(activity?.cues ?? []);
    plot.grid(pastTicks(now, sfreq, SECONDS, 2), []);
    if (!this.#end) return plot.say("No signal yet.");

    const points = Math.min(this.#rows[0].length, Math.round(SECONDS * rate));
    const xs = Float64Array.from({ length: points }, (_, i) => now - ((points - i) * sfreq) / rate);
    const statuses = new Map(quality?.channels.map(({ name, status }) => [name, status]));
    const [gain, lowPass] = [+byId("gain").value, +byId("filter").value];
    const labelEvery = Math.ceil(10 / Math.max(0.1, plot.y(1) - plot.y(0)));
    shown.forEach((channel, row) => {
      const { name, kind } = channels[channel];
      const values = filtered(this.#rows[channel], rate, kind === "emg" ? 0 : lowPass).subarray(
        -points,
      );
      const colour =
        channel === picked ? COLOURS.picked : (COLOURS[statuses.get(name)] ?? COLOURS.plain);
      // Clipped, so that one loose electrode does not hide the rest.
      plot.line(
        xs,
        values.map((value) => row - Math.min(1.5, Math.max(-1.5, value / gain))),
        colour,
        1,
      );
      if (row % labelEvery === 0) plot.label(name, plot.left - 5, plot.y(row), "right", colour);
    });
  }
}
