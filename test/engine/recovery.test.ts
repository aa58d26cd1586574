import fs from 'node:fs';
import path from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { recoverWorkflow, runWorkflow } from '../../src/index.js';
import { eventually } from '../support/cli.js';
import { proc, Project, workflowOf } from './support.js';

const linesOf = (file: string) => fs.readFileSync(file, 'utf8').split('\n').slice(0, -1);
const firingsIn = (lines: string[]) =>
  lines
    .map((line) => JSON.parse(line)[1])
    .flatMap(([kind, , procId, firingId]) => (kind === 'fired' ? [`${procId}.${firingId}`] : []));

/** Two racing producers of one signal, so that which firing gets which instance depends on timing. */
const RACE = workflowOf(
  [
    proc('source', [], ['n'], { firingLimit: 4, firingInterval: 1 }),
    proc('square', ['n'], ['mixed'], { parlevel: 0 }),
    proc('negate', ['n'], ['mixed'], { parlevel: 2 }),
    proc('double', ['mixed'], ['doubled'], { parlevel: 3 }),
    proc('total', ['doubled:12'], ['out']),
  ],
  [{ name: 'n', data: [10, 20] }],
);
const RACE_RESULT = [-40, -20, -8, -6, -4, -2, 2, 8, 18, 32, 200, 800];

test('from any cut of a journal, under any timing, recovery gives the same result and repeats nothing', async () => {
  const project = new Project(RACE);
  const delays = fc.array(fc.nat(6), { minLength: 7, maxLength: 7 });
  const functionsWith = (turns: number[], calls: string[]) => {
    const of =
      (compute) =>
      async (ins, outs, { procId, firingId }) => {
        for (let i = turns[calls.push(`${procId}.${firingId}`) % turns.length]; i > 0; i--)
          await nextTurn();
        outs[0].data = [compute(ins[0]?.data, firingId)];
      };
    return {
      source: of((_, firingId) => firingId),
      square: of(([n]) => n * n),
      negate: of(([n]) => -n),
      double: of(([n]) => 2 * n),
      total: of((all) => all.toSorted((a, b) => a - b)),
    };
  };
  await fc.assert(
    fc.asyncProperty(delays, delays, fc.nat(1000), async (first, second, cut) => {
      const { journal } = await runWorkflow(project.dir, {
        persist: true,
        functions: functionsWith(first, []),
      });
      const header = linesOf(journal)[0].length + 1;
      fs.truncateSync(
        journal,
        header + Math.floor(((fs.statSync(journal).size - header) * cut) / 1000),
      );
      const kept = path.join(project.side, 'cut');
      fs.renameSync(journal, kept);
      const calls = [];
      const recovered = await recoverWorkflow(kept, { functions: functionsWith(second, calls) });
      expect(recovered.outputs.out).toEqual([RACE_RESULT]);
      const all = firingsIn(linesOf(recovered.journal));
      expect([all.length, new Set(all).size]).toEqual([29, 29]);
      expect(calls.filter((call) => firingsIn(linesOf(kept)).includes(call))).toEqual([]);
      fs.rmSync(recovered.journal);
    }),
    { seed: 4, numRuns: 150 },
  );
});

test('kill -9 again and again, then recover: the same result, and no recorded firing runs twice', async () => {
  const functions = `const fs = require('fs');
    const of = (compute) => (ins, outs, { procId, firingId }, cb) => {
      fs.appendFileSync(process.env.SIDE + '/calls', procId + '.' + firingId + '\\n');
      outs[0].data = [compute(ins[0].data)];
      setTimeout(() => cb(null, outs), firingId % 7);
    };
    exports.square = of(([n]) => n * n);
    exports.sum = of((all) => all.reduce((a, b) => a + b));
    exports.report = async (ins) => fs.writeFileSync('result', String(ins[0].data));`;
  const numbers = { name: 'n', data: Array.from({ length: 600 }, (_, i) => i + 1) };
  const processes = [
    proc('square', ['n'], ['sq'], { parlevel: 4, ordering: true }),
    proc('sum', ['sq:100'], ['s']),
    proc('report', ['s:6'], []),
  ];
  const project = new Project(workflowOf(processes, [numbers]), { 'functions.js': functions });
  const calls = () => (project.has('calls') ? project.read('calls').split('\n').slice(0, -1) : []);

  for (const killAfter of [1, 40, 3, 111, 70, undefined]) {
    const journal = project.journals().at(-1);
    const recorded = journal ? firingsIn(linesOf(journal)) : [];
    project.write('calls');
    const run = journal ? project.hflow(['recover', journal]) : project.launch('--persist');
    if (killAfter) {
      await eventually(() =>
        expect(calls().length >= killAfter || run.child.exitCode !== null).toBe(true),
      );
      run.child.kill('SIGKILL');
    }
    await run.done;
    expect(calls().filter((call) => recorded.includes(call))).toEqual([]);
  }
  const sums = [0, 1, 2, 3, 4, 5].map((i) =>
    numbers.data.slice(100 * i, 100 * i + 100).reduce((sum, n) => sum + n * n, 0),
  );
  expect([project.get('result'), project.journals().length]).toEqual([String(sums), 6]);
});

const CHAIN_FUNCTIONS = `const fs = require('fs');
  exports.step = async (ins, outs, { name, recovered, text }) => {
    console.log([name, ins[0].data, recovered && 'was ' + outs[0].data, text].filter(Boolean).join(' '));
    if (name === process.env.FAIL) throw new Error('on purpose');
    outs[0].data = [name.toLowerCase() + ins[0].data];
  };`;
const step = (name: string, input: string, output: string, more = {}) => ({
  ...proc('step', [input], [output], more),
  name,
});

function chain(more = {}, data = [1]) {
  const processes = [
    step('A', 'in', 'a'),
    step('B', 'a', 'b', more),
    step('C', 'b', 'c'),
    step('Side', 'a', 'side'),
  ];
  return workflowOf(processes, [{ name: 'in', data }], { name: 'chain' });
}

async function ran(workflow: object, flags: string[] = [], variables = {}) {
  const project = new Project(workflow, { 'functions.js': CHAIN_FUNCTIONS });
  await project.hflow(['run', 'dir', '--persist', ...flags], variables).done;
  return { project, journal: project.journals()[0] };
}

test("the journal is <name>.<date>.log, in stock's shape, and holds only the variables that are used", async () => {
  const { project, journal } = await ran(chain({ config: { text: '{{x}}' } }), ['--var', 'x=1'], {
    HF_VAR_secret: 'hidden',
  });
  const [info, input, fired] = linesOf(journal).map((line) => JSON.parse(line));
  expect(path.basename(journal)).toMatch(/^chain\.\d{4}(-\d\d){5}-\d{3}\.log$/);
  expect([info[1][1], JSON.parse(info[1][2])['--var'], info[2]]).toEqual([
    project.dir,
    ['x=1'],
    { format: 'hflow-journal', version: 1 },
  ]);
  expect(input[1]).toEqual(['input', 1, { name: 'in', _id: 1, data: [1] }]);
  expect(fired[1].slice(0, 5)).toEqual([
    'fired',
    1,
    1,
    1,
    [{ name: 'a', _id: 2, source: 1, firingId: 1, data: ['a1'] }],
  ]);
});

test('a firing is on record before its successor starts', async () => {
  const project = new Project(
    workflowOf([proc('noop', [], ['m'], { firingLimit: 1 }), proc('die', ['m'], [])]),
    {
      'functions.js': 'exports.die = () => process.kill(process.pid, "SIGKILL");',
    },
  );
  await project.launch('--persist').done;
  expect(firingsIn(linesOf(project.journals()[0]))).toEqual(['1.1']);
});

test('a failed run is recovered from the failed firing, with its variables and without a second -s', async () => {
  const workflow = { ...chain({ config: { text: '{{x}}' } }, []), ins: ['in'] };
  const { project, journal } = await ran(workflow, ['-s', '--var', 'x=kept'], { FAIL: 'B' });
  const { status, stdout } = await project.hflow(['recover', journal]).done;
  expect([status, stdout]).toEqual([0, 'B aundefined kept\nSide aundefined\nC baundefined\n']);
});

test('executeWhenRecovering calls the function with the old outputs and context.recovered', async () => {
  const { project, journal } = await ran(chain({ executeWhenRecovering: 'true' }));
  expect((await project.hflow(['recover', journal]).done).stdout).toBe('B a1 was ba1\n');
});

test.for([
  [
    'damaged in the middle',
    (text: string) => text.replace('"input"', 'input'),
    /:2:1: this line is not JSON/,
  ],
  [
    'of a later version',
    (text: string) => text.replace('"version":1', '"version":2'),
    /:1:1: this journal is of version 2/,
  ],
  [
    'of another workflow',
    (text: string) => text.replace('"process":"B"', '"process":"Z"'),
    /process "B" \(2\) was "Z"; the workflow has changed/,
  ],
  ['no journal', () => '{}\n', /:1:1: this is not a journal/],
] as const)('a file that is %s is refused', async ([, spoil, message]) => {
  const { project, journal } = await ran(chain());
  fs.writeFileSync(journal, spoil(fs.readFileSync(journal, 'utf8')));
  expect(await project.hflow(['recover', journal]).done).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
  expect(fs.readdirSync(project.dir).filter((name) => name.includes('chain'))).toEqual([
    path.basename(journal),
  ]);
});

describe('hflow-recovery-analysis', () => {
  async function analysed(config: object, edit?: object) {
    const { project, journal } = await ran(chain());
    project.put('recovery.cfg', JSON.stringify(config));
    if (edit) project.put('workflow.json', JSON.stringify(edit));
    const analysis = await project.hflow([journal], {}, 'hflow-recovery-analysis').done;
    project.write('marked', analysis.stdout);
    return {
      analysis,
      recover: () => project.hflow(['recover', path.join(project.side, 'marked')]).done,
    };
  }

  test.for([
    ['modified', 'process.name', 'B', ['B', 'C']],
    ['changed', 'process.name', 'C', ['C']],
    ['changed', 'signal.name', 'a', ['B', 'C', 'Side']],
    ['modified', 'data.name', 'b', ['C']],
  ] as const)('%s %s %s executes %j again', async ([key, selector, value, expected]) => {
    const { recover } = await analysed({ [key]: [{ selector, value }] });
    expect((await recover()).stdout.match(/^\w+/gm).sort()).toEqual(expected);
  });

  test('a changed input is taken from the workflow as it is now', async () => {
    const { recover } = await analysed(
      { changed: [{ selector: 'data.name', value: 'in' }] },
      chain({}, [2]),
    );
    expect((await recover()).stdout).toContain('C ba2 was cba1');
  });

  test.for([
    [
      { changed: [{ selector: 'process.name', value: 'Sied' }] },
      /recovery\.cfg:1:\d+: none of the processes is called "Sied"; did you mean "Side"/,
    ],
    [
      { changed: [{ selector: 'proces.name', value: 'B' }] },
      /unknown selector .* did you mean "process\.name"/,
    ],
    [{ chnaged: [] }, /did you mean "changed"/],
  ] as const)('%j is refused with its place', async ([config, message]) => {
    expect((await analysed(config)).analysis).toMatchObject({
      status: 2,
      stdout: '',
      stderr: expect.stringMatching(message),
    });
  });
});
