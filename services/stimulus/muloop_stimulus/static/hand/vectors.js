// Vectors [x, y, z] and unit quaternions [x, y, z, w].

export const add = (a, b) => a.map((value, i) => value + b[i]);
export const sub = (a, b) => a.map((value, i) => value - b[i]);
export const scale = (a, factor) => a.map((value) => value * factor);
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
export const unit = (a) => scale(a, 1 / Math.hypot(...a));
export const mix = (a, b, share) => a.map((value, i) => value + (b[i] - value) * share);
export const cross = (a, b) => [
  a[1] * b[2] - a[2] * b[1],
  a[2] * b[0] - a[0] * b[2],
  a[0] * b[1] - a[1] * b[0],
];

/** 0 up to `from`, 1 from `to` on, and an S-curve between. */
export function ease(from, to, value) {
  const t = Math.min(1, Math.max(0, (value - from) / (to - from)));
  return t * t * (3 - 2 * t);
}

export const X = [1, 0, 0];
export const Y = [0, 1, 0];
export const Z = [0, 0, 1];

export function turn(axis, degrees) {
  const half = (degrees * Math.PI) / 360;
  return [...scale(axis, Math.sin(half)), Math.cos(half)];
}

export const undo = (q) => [-q[0], -q[1], -q[2], q[3]];

/** The product of quaternions: the last one turns first. */
export const chain = (...turns) =>
  turns.reduce((a, b) => [
    a[3] * b[0] + a[0] * b[3] + a[1] * b[2] - a[2] * b[1],
    a[3] * b[1] + a[1] * b[3] + a[2] * b[0] - a[0] * b[2],
    a[3] * b[2] + a[2] * b[3] + a[0] * b[1] - a[1] * b[0],
    a[3] * b[3] - dot(a, b),
  ]);

export function rotate(q, v) {
  const twice = scale(cross(q, v), 2);
  return add(add(v, scale(twice, q[3])), cross(q, twice));
}
