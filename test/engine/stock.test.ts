// Our hflow beside the real stock HyperFlow, on stock's own examples and journals.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { gunzipSync } from 'node:zlib';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { hasRedis, hasStock, startRedis, STOCK, STOCK_HFLOW } from '../../scripts/stock.mjs';
import { eventually, ROOT, type Running, Sandbox } from '../support/cli.js';
import { needs } from '../support/workflow.js';

const HFLOW = path.join(ROOT, 'dist/cli/hflow.cjs');

/** Only a workflow's functions draw from the sequence, since stock's libraries draw too. */
const SEEDED_RANDOM = `const unseeded = Math.random;
let state = 20240229;
Math.random = () => {
  if (!new Error().stack.split('\\n')[2].includes('/functions.js')) return unseeded();
  state = (state * 48271) % 2147483647;
  return (state / 2147483647) * Number(process.env.RANDOM_BELOW ?? 1);
};`;

const missing = [
  ...(hasStock() ? [] : ['stock HyperFlow (`node scripts/stock.mjs` installs it)']),
  ...(hasRedis() ? [] : ['redis-server']),
].join(' and ');
// The default reporter leaves out the reason for a skip.
if (missing) process.stderr.write(`The comparison with stock HyperFlow needs ${missing}.\n`);

beforeEach(({ skip }) => {
  if (missing && process.env.CAPIO_TEST_NO_SKIP) throw new Error(`missing: ${missing}`);
  if (missing) skip(`missing: ${missing}`);
});

/** A scratch directory, with a copy of one of stock's examples if that is named. */
class Copy extends Sandbox {
  constructor(
    example?: string,
    private readonly variables: NodeJS.ProcessEnv = {},
  ) {
    super();
    if (example) fs.cpSync(path.join(STOCK, 'examples', example), this.dir, { recursive: true });
    this.write('seed.cjs', SEEDED_RANDOM);
  }

  at(...names: string[]): string {
    return path.join(this.dir, ...names);
  }

  node(args: string[], variables: NodeJS.ProcessEnv = {}): Running {
    const seeded = ['--require', path.join(this.side, 'seed.cjs'), ...args];
    return this.start(process.execPath, seeded, { ...this.variables, ...variables });
  }

  /** What our hflow prints. It must end by itself, and well. */
  async ours(args = ['run', this.dir]): Promise<string> {
    const { status, stdout, stderr } = await this.node([HFLOW, ...args]).done;
    expect(status, stderr).toBe(0);
    expect(stderr).not.toContain('warning');
    return stdout;
  }

  /** Stock mostly idles for ever. It is ended with the test. */
  async stock(args = [STOCK_HFLOW, 'run', this.dir]): Promise<Running> {
    const redis = await startRedis();
    onTestFinished(redis.stop);
    return this.node(args, redis.env);
  }
}

function linesOf(text: string, pattern: RegExp): string[] {
  return text.split('\n').filter((line) => pattern.test(line));
}

test('Sqrsum2 prints the sums that stock prints', async () => {
  // It sleeps for up to 3 s times a random number.
  const copy = new Copy('Sqrsum2', { RANDOM_BELOW: '0.02' });
  const stock = await copy.stock();
  expect(await copy.ours()).toBe('14\n77\n');
  await eventually(() => expect(linesOf(stock.stdout, /^\d+$/)).toEqual(['14', '77']));
});

test('PingPong counts to 5000 and ends', async () => {
  const counts = [0, 1000, 2000, 3000, 4000, 5000].map((count) => `count: ${count}\n`);
  expect(await new Copy('PingPong').ours()).toBe(counts.join(''));
});

test('ChoiceJoinMerge joins the branches that stock joins, round by round', async () => {
  const results = (text: string) => ({
    choices: linesOf(text, /^Activated/),
    rounds: linesOf(text, /^(file\d .*)?$/)
      .join('\n')
      .trim()
      .split('\n\n'),
  });
  const copy = new Copy('ChoiceJoinMerge');
  const stock = await copy.stock();
  const ours = results(await copy.ours());
  expect(ours.choices).toHaveLength(6);
  expect(ours.rounds).toHaveLength(ours.choices.filter((line) => !line.includes(' 0 ')).length);
  await eventually(() => expect(results(stock.stdout)).toEqual(ours));
});

test("CollectionsExample gathers stock's collections, and the empty ones that stock skips", async () => {
  const results = (text: string) =>
    [/^Producing/, /^Processing/, /^Consuming/].map((kind) => linesOf(text, kind));
  const copy = new Copy('CollectionsExample');
  const stock = await copy.stock();
  const [produced, processed, consumed] = results(await copy.ours());
  const filled = consumed.filter((line) => !line.endsWith('[]'));
  expect(consumed).toHaveLength(7);
  expect(filled.length).toBeLessThan(7);
  await eventually(() => expect(results(stock.stdout)).toEqual([produced, processed, filled]));
});

test('SplitAndGzip packs the parts that stock packs', async (context) => {
  needs(context, 'split', 'gzip', 'tar');
  const generator = path.join(STOCK, 'examples/SplitAndGzip/gzip_dag_generator.js');
  const workflow = execFileSync(process.execPath, [generator, '3'], { encoding: 'utf8' });
  const text = Array.from({ length: 500 }, (_, i) => `line ${i}\n`).join('');
  const [ours, theirs] = [new Copy(), new Copy()];
  for (const copy of [ours, theirs]) {
    fs.writeFileSync(copy.at('input.txt'), text);
    fs.writeFileSync(copy.at('workflow.json'), workflow.replaceAll('/etc/passwd', 'input.txt'));
  }
  const parts = (copy: Copy) => {
    const tar = (...args: string[]) => execFileSync('tar', ['-f', copy.at('tarball.tar'), ...args]);
    const names = tar('-t').toString().trim().split('\n');
    return names.map((name) => ({ name, text: gunzipSync(tar('-xO', name)).toString() }));
  };
  const stock = await theirs.stock();
  await ours.ours();
  await eventually(() => expect(stock.stdout).toContain('tar exiting with code:0'));
  expect(parts(ours)).toEqual(parts(theirs));
  expect(
    parts(ours)
      .map((part) => part.text)
      .join(''),
  ).toBe(text);
});

test.for([
  { name: 'command_print', makesFiles: false },
  { name: 'commandLocalMock', makesFiles: true },
])("Montage143 with $name gives stock's commands and files", async ({ name, makesFiles }) => {
  const results = (copy: Copy, printed: string) => ({
    commands: linesOf(printed, /^m[A-Z]\w+ /).sort(),
    files: fs
      .readdirSync(copy.dir)
      .filter((entry) => entry.startsWith('work_dir_'))
      .flatMap((entry) => fs.readdirSync(copy.at(entry)).sort()),
  });
  const [ours, theirs] = [new Copy('Montage143'), new Copy('Montage143')];
  const flag = `--var=function=${name}`;
  const stock = await theirs.stock([STOCK_HFLOW, 'run', theirs.dir, flag]);
  const got = results(ours, await ours.ours(['run', ours.dir, flag]));
  expect(got.commands).toHaveLength(143);
  expect(got.files.length > 0).toBe(makesFiles);
  expect(got).toEqual(results(theirs, (await stock.done).stdout));
});

test('Montage10k prints each command once, after those that make its inputs', async () => {
  const copy = new Copy('Montage10k');
  const processes: {
    ins: number[];
    outs: number[];
    config: { executor: { executable: string; args: string[] } };
  }[] = JSON.parse(fs.readFileSync(copy.at('workflow.json'), 'utf8')).processes;
  const firings = [...(await copy.ours()).matchAll(/^Executing \d+ (\d+) 1\n(.*)$/gm)].map(
    ([, id, command]) => ({ index: Number(id) - 1, command }),
  );
  expect(firings.toSorted((a, b) => a.index - b.index).map(({ command }) => command)).toEqual(
    processes.map(({ config: { executor } }) => [executor.executable, ...executor.args].join(' ')),
  );
  const unmade = new Set(processes.flatMap(({ outs }) => outs));
  const tooEarly = firings.filter(({ index }) => {
    const { ins, outs } = processes[index];
    const lacksInput = ins.some((signal) => unmade.has(signal));
    for (const signal of outs) unmade.delete(signal);
    return lacksInput;
  });
  expect(tooEarly).toEqual([]);
});

/** Each call is printed. The square of STALL_AT never comes. */
const SQUARES = `exports.list = (ins, outs, context, cb) => {
  console.log('call: list', ins[0].data[0].join());
  outs[0].data = ins[0].data[0];
  cb(null, outs);
};
exports.square = (ins, outs, context, cb) => {
  const [number] = ins[0].data;
  console.log('call: square', number);
  outs[0].data = [number * number];
  if (number !== Number(process.env.STALL_AT)) setTimeout(cb, 70 - 10 * number, null, outs);
};
exports.sum = (ins, outs, context, cb) => {
  console.log('call: sum', ins[0].data.join());
  cb(null, outs);
};`;

/** Stock's command line rejects --persist, but the function behind it takes it. */
const PERSIST = `const [wfRun, dir, stallAt] = process.argv.slice(2);
process.env.STALL_AT = stallAt;
require(wfRun).hflowRun({ '<workflow_dir_or_file>': dir, '--persist': true, '--var': [] });`;

test.for([
  {
    what: 'a quantity',
    parlevel: 1,
    take: '3',
    stallAt: 5,
    recorded: 7,
    left: ['square 5', 'square 6', 'sum 16,25,36'],
  },
  {
    what: 'count tags',
    parlevel: 1,
    take: 'n',
    stallAt: 6,
    recorded: 8,
    left: ['square 6', 'sum 16,25,36'],
  },
  {
    what: 'parlevel and count tags',
    parlevel: 0,
    take: 'n',
    stallAt: 5,
    recorded: 8,
    left: ['square 5', 'sum 16,25,36'],
  },
])(
  "recovering stock's journal of a run with $what makes only the calls that it lacks",
  async (run) => {
    const copy = new Copy();
    const isCounted = run.take === 'n';
    const workflow = {
      name: 'squares',
      processes: [
        {
          name: 'List',
          function: 'list',
          ins: ['batch'],
          outs: [isCounted ? 'number:n' : 'number'],
        },
        {
          name: 'Square',
          function: 'square',
          parlevel: run.parlevel,
          ordering: 'true',
          ins: ['number'],
          outs: ['square'],
        },
        { name: 'Sum', function: 'sum', ins: [`square:${run.take}`], outs: [] },
      ],
      signals: [
        {
          name: 'batch',
          data: [
            [1, 2, 3],
            [4, 5, 6],
          ],
        },
        { name: 'number' },
        { name: 'square' },
        ...(isCounted ? [{ name: 'n', control: 'count' }] : []),
      ],
      ins: [],
      outs: [],
    };
    fs.writeFileSync(copy.at('workflow.json'), JSON.stringify(workflow));
    fs.writeFileSync(copy.at('functions.js'), SQUARES);
    copy.write('persist.cjs', PERSIST);
    const [driver, wfRun] = [
      path.join(copy.side, 'persist.cjs'),
      path.join(STOCK, 'common/wfRun.js'),
    ];
    const stock = await copy.stock([driver, wfRun, copy.dir, String(run.stallAt)]);
    const journal = await eventually(() => {
      const file = copy.at(/^Persistence log: (.*)$/m.exec(stock.stdout)?.[1] ?? 'unnamed');
      expect(linesOf(fs.readFileSync(file, 'utf8'), /"fired".*\}$/)).toHaveLength(run.recorded);
      return file;
    });
    stock.child.kill('SIGKILL');
    await stock.done;
    expect(linesOf(await copy.ours(['recover', journal]), /^call/)).toEqual(
      run.left.map((call) => `call: ${call}`),
    );
  },
);

test('the benchmark runs a stream beside stock', async () => {
  const args = [
    path.join(ROOT, 'bench/run.mjs'),
    'stream',
    '--json',
    '--rounds=1',
    '--scale=0.005',
  ];
  const { status, stdout, stderr } = await new Copy().node(args).done;
  expect(status, stderr).toBe(0);
  const [{ variants }] = JSON.parse(stdout).results;
  expect(variants).toMatchObject([
    { name: 'stock', seconds: [expect.any(Number)], peakMiB: expect.any(Number) },
    { name: 'hflow', seconds: [expect.any(Number)], peakMiB: expect.any(Number) },
  ]);
});
