// Lights and draws triangles without WebGL, which a clinic's computer may not have.

import { mix, unit } from "./vectors.js";

const LIGHT = unit([-0.35, 0.5, 0.8]);
const SHADES = 256;

/** Pixels from shadow to highlight, through these colours. */
export function ramp(...colours) {
  const bytes = new Uint8ClampedArray(4 * SHADES);
  for (let i = 0; i < SHADES; i++) {
    const at = (i / SHADES) * (colours.length - 1);
    bytes.set([...mix(colours[Math.floor(at)], colours[Math.floor(at) + 1], at % 1), 255], 4 * i);
  }
  return new Uint32Array(bytes.buffer);
}

/** The brightness of each vertex, 0 to 1. `balls` (x, y, z, radius each) shade what is near. */
export function light(points, triangles, balls) {
  const normals = new Float32Array(points.length);
  for (let t = 0; t < triangles.length; t += 3) {
    const a = 3 * triangles[t],
      b = 3 * triangles[t + 1],
      c = 3 * triangles[t + 2];
    const ux = points[b] - points[a],
      uy = points[b + 1] - points[a + 1],
      uz = points[b + 2] - points[a + 2];
    const vx = points[c] - points[a],
      vy = points[c + 1] - points[a + 1],
      vz = points[c + 2] - points[a + 2];
    const x = uy * vz - uz * vy,
      y = uz * vx - ux * vz,
      z = ux * vy - uy * vx;
    normals[a] += x;
    normals[a + 1] += y;
    normals[a + 2] += z;
    normals[b] += x;
    normals[b + 1] += y;
    normals[b + 2] += z;
    normals[c] += x;
    normals[c + 1] += y;
    normals[c + 2] += z;
  }
  const brightness = new Float32Array(points.length / 3);
  for (let p = 0; p < points.length; p += 3) {
    const nx = normals[p],
      ny = normals[p + 1],
      nz = normals[p + 2];
    const k = 1 / Math.sqrt(nx * nx + ny * ny + nz * nz + 1e-9);
    const x = k * nx,
      y = k * ny,
      z = k * nz;
    if (z < -0.4) continue;
    let hidden = 0;
    for (let b = 0; b < balls.length; b += 4) {
      const dx = balls[b] - points[p],
        dy = balls[b + 1] - points[p + 1],
        dz = balls[b + 2] - points[p + 2];
      const toward = dx * x + dy * y + dz * z;
      if (toward <= 0) continue;
      const squared = dx * dx + dy * dy + dz * dz;
      hidden += (toward * balls[b + 3] * balls[b + 3]) / (squared * Math.sqrt(squared));
    }
    const lit = 0.5 + 0.5 * (x * LIGHT[0] + y * LIGHT[1] + z * LIGHT[2]);
    const edge = 0.62 + 0.38 * Math.min(1, 2.2 * Math.max(0, z));
    brightness[p / 3] = ((0.24 + 0.75 * lit * lit) * edge) / (1 + 0.9 * hidden);
  }
  return brightness;
}

export class Raster {
  /** An image of the box `left`, `top`, `width`, `height` in millimetres, y pointing up. */
  constructor(box, pixelsPerMm) {
    this.box = box;
    this.zoom = pixelsPerMm;
    this.canvas = new OffscreenCanvas(
      Math.ceil(box.width * this.zoom),
      Math.ceil(box.height * this.zoom),
    );
    this.image = new ImageData(this.canvas.width, this.canvas.height);
    this.pixels = new Uint32Array(this.image.data.buffer);
    this.depths = new Float32Array(this.pixels.length);
  }

  clear() {
    this.pixels.fill(0);
    this.depths.fill(-1e3);
  }

  /** `marks` holds, for each vertex: distance to a crease, its depth, and distance into a nail. */
  draw({ points, triangles, brightness, marks }, colours, nailColours) {
    const { pixels, depths, zoom } = this;
    const { width, height } = this.image;
    const { left, top } = this.box;
    for (let t = 0; t < triangles.length; t += 3) {
      const a = triangles[t],
        b = triangles[t + 1],
        c = triangles[t + 2];
      const i = 3 * a,
        j = 3 * b,
        k = 3 * c;
      const ax = (points[i] - left) * zoom,
        ay = (top - points[i + 1]) * zoom;
      const bx = (points[j] - left) * zoom - ax,
        by = (top - points[j + 1]) * zoom - ay;
      const cx = (points[k] - left) * zoom - ax,
        cy = (top - points[k + 1]) * zoom - ay;
      const area = bx * cy - by * cx;
      if (area > -1e-6) continue; // it faces away
      const x0 = Math.max(0, Math.ceil(ax + Math.min(0, bx, cx))) | 0;
      const x1 = Math.min(width - 1, Math.floor(ax + Math.max(0, bx, cx))) | 0;
      const y0 = Math.max(0, Math.ceil(ay + Math.min(0, by, cy))) | 0;
      const y1 = Math.min(height - 1, Math.floor(ay + Math.max(0, by, cy))) | 0;
      const du = cy / area,
        dv = -by / area;
      const creased = marks[i + 1] > 0 && marks[j + 1] > 0 && marks[k + 1] > 0;
      const nailed = Math.max(marks[i + 2], marks[j + 2], marks[k + 2]) > -1;
      const za = points[i + 2],
        zb = points[j + 2],
        zc = points[k + 2];
      const la = brightness[a],
        lb = brightness[b],
        lc = brightness[c];
      for (let y = y0; y <= y1; y++) {
        let u = ((x0 - ax) * cy - (y - ay) * cx) / area;
        let v = ((y - ay) * bx - (x0 - ax) * by) / area;
        for (let at = y * width + x0; at <= y * width + x1; at++, u += du, v += dv) {
          const w = 1 - u - v;
          if (u < -1e-5 || v < -1e-5 || w < -1e-5) continue;
          const depth = w * za + u * zb + v * zc;
          if (depth < depths[at]) continue;
          depths[at] = depth;
          let shade = w * la + u * lb + v * lc;
          let palette = colours;
          if (creased) {
            const away = w * marks[i] + u * marks[j] + v * marks[k];
            const deep = w * marks[i + 1] + u * marks[j + 1] + v * marks[k + 1];
            shade *= 1 - (0.24 * deep) / (1 + 4 * away * away);
          }
          if (nailed) {
            const inside = w * marks[i + 2] + u * marks[j + 2] + v * marks[k + 2];
            shade *= 1 - 0.3 * Math.max(0, 1 - 1.6 * Math.abs(inside));
            if (inside > 0) palette = nailColours;
          }
          pixels[at] = palette[(shade * SHADES) | 0];
        }
      }
    }
  }

  finish() {
    this.canvas.getContext("2d").putImageData(this.image, 0, 0);
  }
}
