// A seed to a workflow: its config, its steps' plans, and what goes wrong in it.
import { makeProduct, TEMPORARY } from './products.mjs';
import { Random } from './random.mjs';

export const DEATHS = ['step killed', 'step exits', 'child killed', 'child exits'];
export const WRONG_CONFIGS = [
  'small on_close',
  'small n_files',
  'early on_file',
  'no_update rewritten',
];

/** Each costs two starts of Node, which is more than all the rest of a workflow. */
const RESTART_PERCENT = 10;
const WHOLE_READS = ['read', 'pread', 'readv', 'stdio', 'copy'];
const READS = [
  ...WHOLE_READS,
  ...WHOLE_READS,
  'stat',
  'mmap',
  'tail',
  'head',
  'skip',
  'read-write',
];

/** The earlier steps that step `i` of `count` reads from. */
const GRAPHS = {
  chain: (i) => [i - 1],
  'fan-out': () => [0],
  'fan-in': (i, count) => (i === count - 1 ? upTo(i) : []),
  diamond: (i, count) => (i === count - 1 && i > 1 ? upTo(i).slice(1) : [0]),
  random: (i, count, random) => random.shuffled(upTo(i)).slice(0, random.int(1, i)),
};

/**
 * @typedef {object} Step
 * @property {string} name
 * @property {string[]} after The steps that it reads from.
 * @property {string[]} plan The actor's arguments in a batch run.
 * @property {string[]} faultyPlan The same, with the faults.
 * @property {number} delayMs How late it starts.
 *
 * @typedef {object} Generated
 * @property {number} seed
 * @property {object} config CAPIO-CL.
 * @property {Step[]} steps In the order of a batch run.
 * @property {Record<string, number>} stale The sizes of the files that an earlier run has left.
 * @property {string} fault "none", or one of DEATHS or WRONG_CONFIGS.
 * @property {string} [culprit] The step that has the fault.
 * @property {boolean} restart Whether some step's `cue` asks for the daemon to be killed.
 */

function upTo(count) {
  return Array.from({ length: count }, (_, i) => i);
}

function reading(random, verb, path, ways, rest = path) {
  const block = random.pick([random.int(60, 600), 4096, random.int(600, 20_000), 65_536]);
  return `${verb} ${path} ${random.pick(ways)} ${block} ${rest}`;
}

function readsOf(random, { name, directory, glob, readable }) {
  if (glob && random.chance(65))
    return [reading(random, 'list', name, [...READS, 'names'], `${directory} ${glob}`)];
  return readable.map((path) => reading(random, 'read', path, READS));
}

/** A filter: it writes each block of its input as it gets it. */
function makeRelay(random, name, source) {
  const relay = reading(random, 'relay', `to-${name}`, WHOLE_READS, random.pick(source.readable));
  return {
    name,
    readable: [name],
    outputs: [name],
    rules: [{ name: [name], committed: 'on_close', mode: 'no_update' }],
    operations: [`open ${name} t+`, relay, 'close'],
    stale: random.chance(30) ? [name] : [],
  };
}

function planOf(random, inputs, products) {
  const plan = products.flatMap(({ operations }) => operations);
  for (const read of inputs.flatMap((input) => readsOf(random, input))) {
    if (random.chance(50)) plan.unshift(read);
    else random.insert(plan, read);
  }
  for (let left = random.int(0, 6); left > 0; left--) {
    const long = random.chance(3);
    // After 100 ms a waiting reader tells the daemon, which is a path of its own.
    random.insert(plan, `pause ${long ? 130_000 : random.int(50, 8000)}`);
  }
  return random.chance(30) ? ['careless', ...plan] : plan;
}

function addDeath(random, plan, fault) {
  const exit = random.pick(['exit', '_exit']);
  if (fault === 'step killed') return random.insert(plan, 'die kill');
  if (fault === 'step exits') return random.insert(plan, `die ${exit}`);
  // The first is in the product made for this fault. A parent that ignores a child's exit status
  // has accepted the short file, so only a kill may go unnoticed.
  const child = plan.findIndex((operation) => /^child (fork|exec)/.test(operation));
  plan[child] += fault === 'child exits' ? ` ${exit}` : random.pick([' kill', ' kill unnoticed']);
}

/**
 * @param {number} seed
 * @param {{ fault?: string, restart?: boolean }} [fixed] Default: as the seed decides.
 * @returns {Generated}
 */
export function generate(seed, fixed = {}) {
  const random = new Random(seed);
  const drawn = {
    fault: random.pick(random.pick([['none'], ['none'], DEATHS, DEATHS, WRONG_CONFIGS])),
    restart: random.chance(RESTART_PERCENT),
  };
  const { fault = drawn.fault, restart = drawn.restart } = fixed;
  const count = random.int(2, 5);
  const graph = GRAPHS[random.pick(Object.keys(GRAPHS))];
  const sources = upTo(count).map((i) => (i === 0 ? [] : graph(i, count, random)));
  const culprit = fault === 'none' ? undefined : random.pick(sources.flat());

  const productsOf = [];
  const entries = [];
  const steps = sources.map((after, i) => {
    const name = `s${i}`;
    const inputs = after.flatMap((j) => productsOf[j].filter((_, k) => !k || random.chance(75)));
    const products = [makeProduct(random, `${name}a`, i === culprit ? fault : undefined)];
    if (random.chance(35)) products.push(makeProduct(random, `${name}b`));
    if (inputs.length > 0 && random.chance(40))
      products.push(makeRelay(random, `${name}r`, random.pick(inputs)));
    productsOf.push(products);
    entries.push({
      name,
      input_stream: inputs.map((input) => input.name),
      output_stream: products.flatMap(({ outputs }) => outputs),
      streaming: products.flatMap(({ rules }) => rules),
    });
    const plan = planOf(random, inputs, products);
    const delayMs = random.chance(25) ? random.int(1, 40) : 0;
    return { name, after: after.map((j) => `s${j}`), plan, faultyPlan: [...plan], delayMs };
  });

  if (DEATHS.includes(fault)) addDeath(random, steps[culprit].faultyPlan, fault);
  if (restart) random.insert(steps[random.pick(sources.flat())].faultyPlan, 'cue');
  const stalePaths = productsOf.flat().flatMap((product) => product.stale);
  return {
    seed,
    config: { name: `seed-${seed}`, IO_Graph: random.shuffled(entries), exclude: [TEMPORARY] },
    steps,
    stale: Object.fromEntries(stalePaths.map((path) => [path, random.int(0, 40_000)])),
    fault,
    culprit: steps[culprit]?.name,
    restart,
  };
}

/** All that it takes to replay a workflow by hand. */
export function describe({ seed, config, steps, stale, fault, culprit, restart }) {
  return [
    `seed ${seed}, fault: ${fault}${culprit ? ` in ${culprit}` : ''}, restart: ${restart}`,
    `config: ${JSON.stringify(config)}`,
    `stale: ${JSON.stringify(stale)}`,
    ...steps.map(
      ({ name, faultyPlan, delayMs }) =>
        `${name} (after ${delayMs} ms): actor '${faultyPlan.join("' '")}'`,
    ),
  ].join('\n');
}
