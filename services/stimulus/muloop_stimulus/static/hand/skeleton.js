// The bones of a right hand, and its poses. Millimetres from the wrist: x toward the thumb,
// y toward the fingertips, z out of the palm. In a bone's own frame, y runs along it and z
// points to the side that grips.

import { X, Y, Z, add, chain, ease, mix, rotate, turn } from "./vectors.js";

// Thumb, then index to little finger.
const DIGITS = [
  { base: [17, 16, 4], lengths: [45, 32, 21], radii: [15, 12, 10.6, 8.6] },
  { base: [27, 88, -1], lengths: [43, 25, 16], radii: [11.4, 9.7, 8.5, 7.3] },
  { base: [6, 92, -3], lengths: [47, 28, 17], radii: [11.6, 9.9, 8.7, 7.5] },
  { base: [-14, 87, -1], lengths: [44, 27, 16], radii: [11, 9.4, 8.3, 7.1] },
  { base: [-32, 78, 1], lengths: [35, 20, 15], radii: [10.2, 8.5, 7.5, 6.5] },
];

// A pose gives each digit, in degrees: spread, roll, and the bend of its three joints.
export const MODELLED = [
  [42, -58, 22, 8, 6],
  [10, 0, 6, 8, 4],
  [1, 0, 6, 8, 4],
  [-8, 0, 6, 8, 4],
  [-20, 0, 6, 8, 4],
];
const OPEN = [
  [44, -55, 16, 4, -4],
  [7, 0, 2, 7, 4],
  [0, 0, 3, 8, 5],
  [-7, 0, 4, 9, 5],
  [-17, 0, 5, 9, 6],
];
const FIST = [
  [22, -72, 44, 42, 52],
  [0, -3, 74, 104, 64],
  [1, 3, 76, 104, 64],
  [3, 9, 78, 104, 62],
  [6, 16, 78, 102, 62],
];
export const PEN_GRIP = [
  [15, -78, 33, 8, 26],
  [2, 0, 44, 56, 22],
  [3, 8, 54, 58, 24],
  [3, 12, 60, 72, 32],
  [3, 16, 62, 76, 36],
];

/** The pose from 0, open, to 1, a fist. The thumb comes last, to lie over the fingers. */
export function closing(share) {
  const thumb = 0.35 * share + 0.65 * ease(0.55, 1, share);
  return OPEN.map((angles, digit) => mix(angles, FIST[digit], digit ? share : thumb));
}

/** The fifteen bones in a pose, three to a digit. */
export function bones(pose) {
  return DIGITS.flatMap(({ base, lengths, radii }, digit) => {
    const [spread, roll, ...bends] = pose[digit];
    let from = base;
    let facing = chain(turn(Z, -spread), turn(X, bends[0]), turn(Y, digit ? 0 : roll));
    if (digit) facing = chain(turn(Y, roll), facing);
    return lengths.map((length, joint) => {
      if (joint) facing = chain(facing, turn(X, bends[joint]));
      const to = add(from, rotate(facing, [0, length, 0]));
      const bone = { from, to, facing, length, radii: radii.slice(joint, joint + 2) };
      from = to;
      return bone;
    });
  });
}
