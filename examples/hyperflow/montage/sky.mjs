// A made-up star field, and the overlapping exposures that a survey would take of it.
// Places are in pixels from the field's centre, on the plane that touches the sky there.

const CENTRE = { CRVAL1: 210.8, CRVAL2: 54.35 };
const DEGREES_PER_PIXEL = 1 / 3600;
/** Between the centres of neighbours, as a share of a tile's side. */
const PITCH = 0.75;
const MOST_TURN_DEGREES = 2;
const PIXELS_PER_STAR = 2500;
const STAR_SIGMA = 1.5;
const STAR_RADIUS = 8;

function randomFrom(seed) {
  let state = seed;
  return (low, high) => {
    state = (state * 48271) % 2147483647;
    return low + ((high - low) * state) / 2147483647;
  };
}

function turned({ x, y }, degrees) {
  const [cos, sin] = [Math.cos, Math.sin].map((of) => of((degrees * Math.PI) / 180));
  return { x: x * cos - y * sin, y: x * sin + y * cos };
}

/** A square image, with the field's centre at `origin`. FITS counts pixels from 1. */
function headerOf(side, bits, origin, turn) {
  return {
    SIMPLE: true,
    BITPIX: -bits,
    NAXIS: 2,
    NAXIS1: side,
    NAXIS2: side,
    CTYPE1: 'RA---TAN',
    CTYPE2: 'DEC--TAN',
    EQUINOX: 2000,
    ...CENTRE,
    CRPIX1: origin.x + 1,
    CRPIX2: origin.y + 1,
    CDELT1: -DEGREES_PER_PIXEL,
    CDELT2: DEGREES_PER_PIXEL,
    CROTA2: turn,
  };
}

/** `grid` × `grid` tiles, each `side` pixels square. The same arguments give the same survey. */
export function survey({ grid, side }) {
  const between = randomFrom(20_000_003);
  const extent = Math.round(side * (1 + PITCH * (grid - 1)));
  const stars = Array.from({ length: Math.ceil(extent ** 2 / PIXELS_PER_STAR) }, () => ({
    x: between(-extent / 2, extent / 2),
    y: between(-extent / 2, extent / 2),
    peak: 10 ** between(2, 3),
  }));
  const offset = (place) => (place - (grid - 1) / 2) * PITCH * side;
  const tiles = Array.from({ length: grid ** 2 }, (_, i) => {
    const [column, row] = [i % grid, Math.floor(i / grid)];
    return {
      column,
      row,
      side,
      centre: { x: offset(column), y: offset(row) },
      turn: between(-MOST_TURN_DEGREES, MOST_TURN_DEGREES),
      glow: { level: between(100, 300), x: between(-10, 10) / side, y: between(-10, 10) / side },
      seed: Math.floor(between(1, 2 ** 30)),
    };
  });
  const middle = (extent - 1) / 2;
  return { stars, tiles, region: headerOf(extent, 64, { x: middle, y: middle }, 0) };
}

/** The stars over the tile's own sloping background, with noise of up to 1. */
export function expose({ side, centre, turn, glow, seed }, stars) {
  const between = randomFrom(seed);
  const middle = (side - 1) / 2;
  const onTile = (place) => {
    const { x, y } = turned({ x: place.x - centre.x, y: place.y - centre.y }, turn);
    return { x: x + middle, y: y + middle };
  };
  const pixels = new Float32Array(side ** 2).map(
    (_, i) => glow.level + glow.x * (i % side) + glow.y * Math.floor(i / side) + between(-1, 1),
  );
  const from = (at) => Math.max(0, Math.ceil(at - STAR_RADIUS));
  const to = (at) => Math.min(side - 1, at + STAR_RADIUS);
  for (const star of stars) {
    const at = onTile(star);
    for (let y = from(at.y); y <= to(at.y); y++) {
      for (let x = from(at.x); x <= to(at.x); x++) {
        const squared = (x - at.x) ** 2 + (y - at.y) ** 2;
        pixels[y * side + x] += star.peak * Math.exp(-squared / (2 * STAR_SIGMA ** 2));
      }
    }
  }
  return { header: headerOf(side, 32, onTile({ x: 0, y: 0 }), turn), pixels };
}
