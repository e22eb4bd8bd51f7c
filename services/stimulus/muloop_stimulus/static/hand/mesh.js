// Turns a signed distance into triangles, by surface nets.

/** `points` holds x, y, z of each vertex; `triangles` three vertices each, anticlockwise. */
export function triangulate(field, { low, high }, step) {
  const [nx, ny, nz] = high.map((value, i) => Math.ceil((value - low[i]) / step) + 1);
  const strides = [1, nx, nx * ny];
  const grid = new Float32Array(nx * ny * nz);
  for (let k = 0; k < nz; k++) {
    for (let j = 0; j < ny; j++) {
      const row = j * nx + k * nx * ny;
      for (let i = 0; i < nx;) {
        const d = field(low[0] + i * step, low[1] + j * step, low[2] + k * step);
        const clear = Math.min(nx - i, Math.max(1, Math.floor((0.8 * Math.abs(d)) / step)));
        grid.fill(d, row + i, row + (i += clear));
      }
    }
  }

  const points = [];
  const triangles = [];
  const vertices = new Map();
  const vertexIn = (cell) => {
    if (!vertices.has(cell)) {
      vertices.set(cell, points.length / 3);
      const index = [cell % nx, Math.floor(cell / nx) % ny, Math.floor(cell / (nx * ny))];
      points.push(...ontoSurface(field, ...index.map((n, i) => low[i] + (n + 0.5) * step)));
    }
    return vertices.get(cell);
  };
  for (let axis = 0; axis < 3; axis++) {
    const [along, u, v] = [0, 1, 2].map((i) => strides[(axis + i) % 3]);
    for (let at = u + v; at < grid.length - along; at++) {
      if (grid[at] < 0 === grid[at + along] < 0) continue;
      const quad = [at - u - v, at - v, at, at - u].map(vertexIn);
      if (grid[at] >= 0) quad.reverse();
      triangles.push(quad[0], quad[1], quad[2], quad[0], quad[2], quad[3]);
    }
  }
  return { points: Float32Array.from(points), triangles: Uint32Array.from(triangles) };
}

function ontoSurface(field, x, y, z) {
  const d = field(x, y, z);
  const gx = field(x + 0.05, y, z) - d;
  const gy = field(x, y + 0.05, z) - d;
  const gz = field(x, y, z + 0.05) - d;
  const reach = (0.05 * d) / Math.max(gx * gx + gy * gy + gz * gz, 1e-3);
  return [x - gx * reach, y - gy * reach, z - gz * reach];
}
