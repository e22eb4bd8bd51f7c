// The fixation cross and the arrow. Both stay near the middle, where the eyes need not move.

const COLOURS = {
  white: "#f2efe8",
  green: "#46d16a",
  red: "#ff5d55",
  blue: "#4da3ff",
  yellow: "#ffd84d",
};

export function drawCross(context, colour) {
  context.strokeStyle = COLOURS[colour];
  context.lineWidth = 9;
  context.lineCap = "round";
  context.stroke(new Path2D("M-60 0H60M0-60V60"));
}

/** On a cross, the arrow begins at its centre. */
export function drawArrow(context, side, colour, onCross) {
  context.save();
  context.scale(side === "left" ? -1 : 1, 1);
  context.translate(onCross ? 0 : -70, 0);
  context.fillStyle = COLOURS[colour];
  context.fill(new Path2D("M0-19H78V-50L140 0 78 50V19H0Z"));
  context.restore();
}
