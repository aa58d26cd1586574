// A picture is { width, height, channels, pixels }, with one byte a channel, row by row.

const MOST_STEPS = 120;

function draw(width, height, channels, colourAt) {
  const pixels = Buffer.alloc(width * height * channels);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) pixels.set(colourAt(x, y), (y * width + x) * channels);
  }
  return { width, height, channels, pixels };
}

/** Colours each point by how soon z² + c escapes from it. */
export function juliaSet({ width, height, c }) {
  const unit = Math.max(width, height) / 3.2;
  return draw(width, height, 3, (x, y) => {
    let re = (x - width / 2) / unit;
    let im = (y - height / 2) / unit;
    let steps = 0;
    for (; steps < MOST_STEPS && re * re + im * im < 4; steps++) {
      const squared = re * re - im * im;
      im = 2 * re * im + c[1];
      re = squared + c[0];
    }
    const heat = Math.sqrt(steps / MOST_STEPS);
    return [255 * heat, 255 * heat * heat, 60 + 140 * Math.sin(Math.PI * heat)];
  });
}

/** Each new pixel is the mean of those that it covers. A small picture keeps its size. */
export function shrink({ width, height, channels, pixels }, longestSide) {
  const factor = Math.min(1, longestSide / Math.max(width, height));
  const [columns, rows] = [width, height].map((side) => Math.max(1, Math.round(side * factor)));
  return draw(columns, rows, channels, (column, row) => {
    const [left, right] = [column, column + 1].map((at) => Math.floor((at * width) / columns));
    const [top, bottom] = [row, row + 1].map((at) => Math.floor((at * height) / rows));
    const sums = new Array(channels).fill(0);
    for (let y = top; y < bottom; y++) {
      for (let x = left; x < right; x++) {
        for (let i = 0; i < channels; i++) sums[i] += pixels[(y * width + x) * channels + i];
      }
    }
    return sums.map((sum) => Math.round(sum / ((right - left) * (bottom - top))));
  });
}
