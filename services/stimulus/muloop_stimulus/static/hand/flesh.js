// The hand's shape as a signed distance: rounded rods, melted together.

import { MODELLED, bones } from "./skeleton.js";
import { add, mix, rotate } from "./vectors.js";

export const BONES = bones(MODELLED);
export const BOUNDS = { low: [-78, -62, -26], high: [112, 198, 66] };

const rod = (from, to, first, last = first) => {
  const along = to.map((value, i) => value - from[i]);
  return Float64Array.of(...from, ...along, 1 / Math.hypot(...along) ** 2, first, last - first);
};

function distance(r, x, y, z) {
  const dx = x - r[0];
  const dy = y - r[1];
  const dz = z - r[2];
  const along = (dx * r[3] + dy * r[4] + dz * r[5]) * r[6];
  const t = along < 0 ? 0 : along > 1 ? 1 : along;
  const ex = dx - t * r[3],
    ey = dy - t * r[4],
    ez = dz - t * r[5];
  return Math.sqrt(ex * ex + ey * ey + ez * ez) - r[7] - t * r[8];
}

function melt(a, b, reach) {
  const overlap = reach - Math.abs(a - b);
  return (a < b ? a : b) - (overlap > 0 ? (overlap * overlap) / (4 * reach) : 0);
}

function melted(rods, reach, x, y, z) {
  let nearest = 1e3;
  for (const r of rods) nearest = melt(nearest, distance(r, x, y, z), reach);
  return nearest;
}

const onBone = (bone, along, out) =>
  add(bone.from, rotate(bone.facing, [0, along * bone.length, out]));
const knuckles = [3, 6, 9, 12].map((i) => BONES[i]);

const PALM = [
  rod([9, -90, 0], [8, 0, 0], 21, 15),
  rod([-11, -90, 0], [-10, 0, 0], 21, 15),
  ...knuckles.map(({ from }) => rod([from[0] * 0.4, 16, -1], from, 12, 9.5)),
  rod([-17, 20, 7], [-31, 62, 5], 13, 9), // the heel, on the little finger's side
  rod(onBone(knuckles[0], 0.1, 4), onBone(knuckles[1], 0.16, 4), 8),
  rod(onBone(knuckles[1], 0.16, 4), onBone(knuckles[3], 0.2, 3), 7.5),
];

const DIGITS = [0, 1, 2, 3, 4].map((digit) =>
  BONES.slice(3 * digit, 3 * digit + 3).flatMap((bone) => [
    rod(bone.from, bone.to, bone.radii[0] - 0.5, bone.radii[1] - 0.5),
    // The pad between two joints.
    rod(onBone(bone, 0.35, 1.6), onBone(bone, 0.7, 1.6), bone.radii[0] - 2, bone.radii[1] - 1.1),
  ]),
);

// One rod around a whole finger. Far from it, that is near enough, and much quicker.
const SHEATHS = [0, 3, 6, 9, 12].map((i) => rod(BONES[i].from, BONES[i + 2].to, 13));

const BALL_OF_THUMB = [
  rod([9, 22, 9], mix(BONES[0].to, [14, 52, 10], 0.45), 14, 11),
  rod(BONES[0].to, [26, 66, 1], 7, 7), // the web to the index finger
];

export const toPalm = (x, y, z) => melted(PALM, 9, x, y, z);

export function toDigit(digit, x, y, z) {
  const rough = digit ? distance(SHEATHS[digit], x, y, z) : 0;
  if (rough > 6) return rough;
  const own = melted(DIGITS[digit], 1.5, x, y, z);
  return digit ? own : melt(own, melted(BALL_OF_THUMB, 10, x, y, z), 8);
}

export function toSkin(x, y, z) {
  // Fingers melt into the palm, and never into each other.
  let fingers = 1e3;
  for (let digit = 1; digit < 5; digit++) fingers = Math.min(fingers, toDigit(digit, x, y, z));
  const hand = melt(toPalm(x, y, z), fingers, 5);
  return Math.max(melt(hand, toDigit(0, x, y, z), 6), BOUNDS.low[1] + 6 - y);
}
