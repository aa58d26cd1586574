// The Montage workflow for a survey's tiles: its processes, and the lists that they read.

export const PROGRAMS = [
  'mProjectPP',
  'mDiffFit',
  'mDiff',
  'mFitplane',
  'mConcatFit',
  'mBgModel',
  'mBackground',
  'mImgtbl',
  'mAdd',
];
export const DIRECTORIES = ['raw', 'projected', 'diffs', 'fits', 'corrected'];

export const fileOf = ({ row, column }) => `tile-${row}-${column}.fits`;

/** Beside each image, Montage keeps how much sky each pixel covers. */
const withArea = (image) => [image, image.replace(/\.fits$/, '_area.fits')];

function task(executable, args, ins, outs) {
  const config = { executor: { executable, args } };
  return { name: executable, function: 'command', firingLimit: 1, config, ins, outs };
}

/** Neighbours, diagonal ones included, by their numbers in the image tables. */
function overlapsOf(tiles) {
  const touch = (a, b) => Math.abs(a.row - b.row) <= 1 && Math.abs(a.column - b.column) <= 1;
  return tiles.flatMap((tile, plus) =>
    tiles.flatMap((other, minus) =>
      plus < minus && touch(tile, other) ? [{ plus, minus, name: `${plus}-${minus}` }] : [],
    ),
  );
}

function processesOf(tiles) {
  const [raw, projected, corrected] = ['raw', 'projected', 'corrected'].map((dir) =>
    tiles.map((tile) => `${dir}/${fileOf(tile)}`),
  );
  const overlaps = overlapsOf(tiles);
  const fits = overlaps.map(({ name }) => `fits/${name}.txt`);
  const project = (image, i) =>
    task('mProjectPP', [raw[i], image, 'region.hdr'], [raw[i], 'region.hdr'], withArea(image));
  const fit = ({ plus, minus, name }, i) => {
    const pair = [projected[plus], projected[minus]];
    const args = ['-s', fits[i], ...pair, `diffs/${name}.fits`, 'region.hdr'];
    return task('mDiffFit', args, [...pair.flatMap(withArea), 'region.hdr'], [fits[i]]);
  };
  const tabulate = (dir, images) =>
    task(
      'mImgtbl',
      ['-t', `${dir}.list`, '.', `${dir}.tbl`],
      [`${dir}.list`, ...images],
      [`${dir}.tbl`],
    );
  const tables = ['projected.tbl', 'corrections.tbl'];
  const correct = (image, i) => {
    const args = ['-t', projected[i], image, ...tables];
    return task('mBackground', args, [...withArea(projected[i]), ...tables], withArea(image));
  };
  return [
    ...projected.map(project),
    ...overlaps.map(fit),
    tabulate('projected', projected),
    task(
      'mConcatFit',
      ['overlaps.tbl', 'fits.tbl', 'fits'],
      ['overlaps.tbl', ...fits],
      ['fits.tbl'],
    ),
    task(
      'mBgModel',
      ['projected.tbl', 'fits.tbl', 'corrections.tbl'],
      ['projected.tbl', 'fits.tbl'],
      ['corrections.tbl'],
    ),
    ...corrected.map(correct),
    tabulate('corrected', corrected),
    task(
      'mAdd',
      ['-e', 'corrected.tbl', 'region.hdr', 'mosaic.fits'],
      ['corrected.tbl', 'region.hdr', ...corrected.flatMap(withArea)],
      withArea('mosaic.fits'),
    ),
  ];
}

export function workflowOf(tiles) {
  const processes = processesOf(tiles);
  const made = new Set(processes.flatMap(({ outs }) => outs));
  const given = [...new Set(processes.flatMap(({ ins }) => ins))].filter((file) => !made.has(file));
  const signals = [
    ...given.map((name) => ({ name, data: [{}] })),
    ...Array.from(made, (name) => ({ name })),
  ];
  return { name: 'montage', processes, signals, ins: given, outs: ['mosaic.fits'] };
}

/** In IPAC's format, where the bars of the heading mark the columns. */
function table(columns, rows) {
  const line = (cells, bar) =>
    `${bar}${cells.map((cell) => `${cell}`.padStart(32)).join(bar)}${bar}\n`;
  const heading = [Object.keys(columns), Object.values(columns)].map((cells) => line(cells, '|'));
  return [...heading, ...rows.map((row) => line(row, ' '))].join('');
}

/** By file name. A list fixes the images' numbers, which a directory's order would not. */
export function listsOf(tiles) {
  const imagesIn = (dir) =>
    table(
      { fname: 'char' },
      tiles.map((tile) => [`${dir}/${fileOf(tile)}`]),
    );
  return {
    'projected.list': imagesIn('projected'),
    'corrected.list': imagesIn('corrected'),
    'overlaps.tbl': table(
      { cntr1: 'int', cntr2: 'int', stat: 'char' },
      overlapsOf(tiles).map(({ plus, minus, name }) => [plus, minus, `${name}.txt`]),
    ),
  };
}
