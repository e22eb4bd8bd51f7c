// The operator's console: keeps the newest of each panel, and draws those that have changed.

import { drawErd, drawScore, drawSpectra } from "./charts.js";
import { connectControls, drawControls } from "./controls.js";
import { Head } from "./head.js";
import { drawBanner, drawJournal } from "./journal.js";
import { Link } from "./link.js";
import { drawIdentity, drawProgress, drawServices } from "./status.js";
import { Traces } from "./traces.js";

const state = { online: false };
const changed = new Set();
let traces, head;

// Each painter, and the parts of the state that call for it. "layout" calls for all.
const PAINTERS = [
  [drawIdentity],
  [drawBanner, "journal", "status", "online"],
  [drawProgress, "status", "position", "online"],
  [drawControls, "status", "position", "online"],
  [drawServices, "status"],
  [drawJournal, "journal"],
  [() => head.draw(state), "quality"],
  [() => traces.draw(state), "signal"],
  [drawSpectra, "spectra"],
  [drawErd, "activity"],
  [drawScore, "activity"],
];

function update(part, value) {
  state[part] = value;
  if (!changed.size) requestAnimationFrame(paint);
  changed.add(part);
}

function paint() {
  const parts = new Set(changed);
  changed.clear();
  if (!state.setup || !state.status) return;
  for (const [painter, ...needs] of PAINTERS) {
    if (["layout", ...needs].some((part) => parts.has(part))) painter(state);
  }
}

function pick(channel) {
  state.picked = state.picked === channel ? undefined : channel;
  traces.reveal(channel);
  update("layout");
}

const panels = ["position", "quality", "journal", "spectra", "activity"];
const link = new Link({
  ...Object.fromEntries(panels.map((panel) => [panel, (message) => update(panel, message)])),
  online: () => update("online", true),
  offline: () => update("online", false),
  setup(message) {
    state.setup = message;
    traces ??= new Traces(message);
    head ??= new Head(message, pick);
  },
  status(message) {
    if (!state.status) update("layout");
    update("status", message);
    if (message.state === "ended") link.leave();
  },
  bytes(buffer) {
    traces.take(buffer);
    update("signal");
  },
});

connectControls((command) => link.send({ type: "command", ...command }));
addEventListener("change", () => update("layout"));
const resized = new ResizeObserver(() => update("layout"));
for (const plot of document.querySelectorAll(".plot")) resized.observe(plot);
