// The ways in which a program writes one file, as operations of the actor.

function length(random) {
  return random.pick([
    random.int(1, 200),
    random.int(1, 9000),
    4096 * random.int(1, 4),
    random.int(9000, 70_000),
  ]);
}

function blocks(random, bytes = length(random)) {
  return `${bytes} ${random.int(Math.ceil(bytes / 40), bytes)}`;
}

function some(random, make, most = 3) {
  return Array.from({ length: random.int(1, most) }, make).flat();
}

function writes(random) {
  return some(random, () => `write ${blocks(random)}`);
}

/** Adjacent ranges. Sometimes there are more than a slot can hold. */
function pieces(random) {
  const many = random.chance(20);
  let size = 0;
  const ranges = Array.from({ length: many ? 60 : random.int(2, 6) }, () => {
    const bytes = many ? random.int(1, 2000) : length(random);
    size += bytes;
    return { offset: size - bytes, bytes };
  });
  return { ranges, size };
}

/** Out of order, and sometimes with a hole that stays. */
function scattered(random, ranges) {
  return random.shuffled(ranges).slice(random.chance(25) ? 1 : 0);
}

function once(path, letters, operations) {
  return [`open ${path} ${letters}`, ...operations, 'close'];
}

function ahead(random, path, call) {
  const { ranges, size } = pieces(random);
  const spare = random.pick([0, 5000]);
  return once(path, 't', [
    `${call} ${size + spare}`,
    ...ranges.map(({ bytes }) => `write ${blocks(random, bytes)}`),
    ...(random.chance(50) ? [`truncate ${size}`] : []),
  ]);
}

/** These write no byte twice, so `no_update` is right for them. */
export const WRITE_ONCE = {
  sequential: (random, path) => once(path, random.pick(['t', 't+']), writes(random)),
  empty: (random, path) => once(path, 't', []),
  untruncated: (random, path) => once(path, random.pick(['-', '+', 'a']), writes(random)),
  duplicated: (random, path) => once(path, 't', [...writes(random), 'dup', ...writes(random)]),
  stdio: (random, path) => [
    `fopen ${path} ${random.pick(['w', 'w+', 'a'])}`,
    ...some(random, () => [...writes(random), ...(random.chance(40) ? ['flush'] : [])], 2),
    'close',
  ],
  appends: (random, path) => [
    ...once(path, 't', random.chance(80) ? writes(random) : []),
    ...some(random, () => [
      random.pick([`open ${path} a`, `fopen ${path} a`]),
      `write ${blocks(random)}`,
      'close',
    ]),
  ],
  seeks: (random, path) => [
    random.pick([`open ${path} t`, `fopen ${path} w`]),
    ...scattered(random, pieces(random).ranges).flatMap(({ offset, bytes }) => [
      `seek ${offset}`,
      `write ${blocks(random, bytes)}`,
    ]),
    'close',
  ],
  pwrite: (random, path) => {
    const ranges = scattered(random, pieces(random).ranges);
    const calls = ranges.map(({ offset, bytes }) => `pwrite ${offset} ${bytes}`);
    if (random.chance(70)) return once(path, 't', calls);
    return [...once(path, 't', calls.slice(0, 1)), ...once(path, '-', calls.slice(1))];
  },
  ftruncate: (random, path) => ahead(random, path, 'truncate'),
  fallocate: (random, path) => ahead(random, path, 'allocate'),
  mapping: (random, path) => {
    const { ranges, size } = pieces(random);
    const stores = scattered(random, ranges).map(({ offset, bytes }) => `store ${offset} ${bytes}`);
    const rest = random.chance(50) ? ['close', ...stores, 'unmap'] : [...stores, 'unmap', 'close'];
    return [`open ${path} t+`, `truncate ${size}`, `map ${size}`, ...rest];
  },
  child: (random, path) =>
    once(path, 't', [
      ...(random.chance(50) ? writes(random) : []),
      `child ${random.pick(['fork', 'exec'])} ${blocks(random)}`,
      ...(random.chance(50) ? writes(random) : []),
    ]),
  background: (random, path) =>
    once(path, 't', [...writes(random), `child background ${blocks(random)}`]),
};

/** These need `update`. The pause gives a reader time to take bytes that will change. */
export const REWRITE = {
  header: (random, path) => {
    const bytes = random.int(1, 64);
    const again = random.pick([[`pwrite 0 ${bytes}`], ['seek 0', `write ${bytes} ${bytes}`]]);
    return once(path, 't', [`write ${bytes} ${bytes}`, ...writes(random), 'pause 30000', ...again]);
  },
  truncated: (random, path) => {
    const restart = random.pick([
      ['truncate 0', 'seek 0'],
      ['close', `open ${path} t`],
    ]);
    return once(path, 't', [...writes(random), 'pause 30000', ...restart, ...writes(random)]);
  },
};
