import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { runWorkflow, WorkflowFailure } from '../../src/index.js';
import { eventually, processState } from '../support/cli.js';
import { outOf, proc, Project, workflowOf } from './support.js';

const ONE = [{ name: 'n', data: [1] }];
const single = (more = {}) => workflowOf([proc('work', ['n'], ['out'], more)], ONE);
const filled = (outs, ...data) => ((outs[0].data = data), outs);

test.for([
  ['four arguments', (ins, outs, _context, cb) => cb(null, filled(outs, 'ok'))],
  [
    'five arguments',
    (ins, outs, executor, config, cb) => cb(null, filled(outs, executor + config.letter)),
  ],
  ['cb(outs)', (ins, outs, _executor, _config, cb) => cb(filled(outs, 'ok'))],
  ['async, returning outs', async (ins, outs) => filled(outs, 'ok')],
  ['async, returning nothing', async (ins, outs) => void filled(outs, 'ok')],
  ['async, returning outputs by name', async () => ({ out: { data: ['ok'] } })],
  [
    'async, with a later callback',
    async (ins, outs, _context, cb) => void setTimeout(() => cb(null, filled(outs, 'ok')), 5),
  ],
  [
    'rest arguments, as an async wrapper with a later callback',
    async (...args) => void setImmediate(() => args[3](null, filled(args[1], 'ok'))),
  ],
  [
    'an output that it replaces by name',
    (ins, outs, _context, cb) => cb(null, ((outs.out = { data: ['ok'] }), outs)),
  ],
  [
    'an output that it replaces by position',
    (ins, outs, _context, cb) => cb(null, ((outs[0] = { data: ['ok'] }), outs)),
  ],
] as const)('a function may be written with %s', async ([, work]) => {
  expect(await outOf(single({ executor: 'o', config: { letter: 'k' } }), { work })).toEqual(['ok']);
});

test("the context is a fresh copy of the config, with the firing's identity", async () => {
  const work = async (
    _ins,
    outs,
    { list, name, wfname, procId, firingId, taskId, hfId, workdir },
  ) =>
    filled(outs, [
      list.push(0),
      name,
      wfname,
      procId,
      firingId,
      taskId.replace(hfId, 'ID'),
      workdir === process.cwd(),
    ]);
  const workflow = workflowOf([
    proc('work', [], ['out'], { firingLimit: 2, config: { list: [] } }),
  ]);
  expect(await outOf(workflow, { work })).toEqual(
    [1, 2].map((id) => [1, 'work', 'test', 1, id, `ID:1:1:${id}`, true]),
  );
});

test.for([
  ['add', [[{ value: 2 }], [{ value: '3' }]], [{ value: 5 }]],
  ['sqr', [[{ value: 4 }]], [{ value: 16 }]],
  ['length', [[{ value: 'abc' }]], [{ value: 3 }]],
  ['echo', [['x']], [['x']]],
  ['genCollection', [[3]], [1, 2, 3]],
  [
    'match',
    [
      [{ value: '/b/i' }, { value: '/z/' }],
      [{ value: 'aB' }, { value: 'aB' }],
    ],
    ['aB'],
    'choice',
  ],
  ['chooseEvenOdd', [[{ value: 2 }, { value: 3 }]], [{ value: 2 }], 'choice'],
] as const)('the built-in %s works', async ([name, data, expected, type]) => {
  const signals = data.map((instances, i) => ({ name: `in${i}`, data: instances }));
  const workflow = workflowOf(
    [
      proc(
        name,
        signals.map((signal) => signal.name),
        ['out', 'other'],
        { type },
      ),
    ],
    signals,
  );
  expect(await outOf(workflow, {})).toEqual(expected);
});

describe('a failure names process and firing, and no successor fires', () => {
  const circular = { self: {} };
  circular.self = circular;

  test.for([
    [
      'a throw',
      () => {
        throw new Error('broken');
      },
      /broken/,
    ],
    ['a callback error', (_ins, outs, _context, cb) => cb('broken', outs), /broken/],
    ['a list of errors', (_ins, _outs, _context, cb) => cb([new Error('broken')]), /broken/],
    ['a rejection', async () => Promise.reject(new Error('broken')), /broken/],
    ['data that is not JSON', async (_ins, outs) => filled(outs, circular), /circular/],
    [
      'a second callback',
      (_ins, outs, _context, cb) => (cb(null, outs), cb(null, outs)),
      /called back twice/,
    ],
    [
      "stock's Redis functions",
      (_ins, _outs, context) => context.jobResult(),
      /needs stock's Redis job executor/,
    ],
  ] as const)('%s', async ([, work, cause]) => {
    let fired = false;
    const after = async () => void (fired = true);
    const workflow = workflowOf([proc('work', ['n'], ['m']), proc('after', ['m'], [])], ONE);
    const error = await runWorkflow(workflow, { functions: { work, after } }).catch(
      (error) => error,
    );
    expect([error instanceof WorkflowFailure, fired]).toEqual([true, false]);
    expect(error.message).toMatch(/^process "work" \(1\), firing 1: /);
    expect(error.message).toMatch(cause);
  });

  test.for([
    ['setTimeout(() => { throw new Error("late"); }, 1)', /firing 1: late \(.*functions\.js:1\)/],
    ['Promise.reject(new Error("late"))', /firing 1: late/],
    ['', /firing 1: the function never called back/],
  ])('in the wake of a function: `%s`', async ([body, message]) => {
    const project = new Project(single(), {
      'functions.js': `exports.work = (ins, outs, context, cb) => { ${body} };`,
    });
    const { status, stderr } = await project.launch().done;
    expect([status, stderr.trim().split('\n')]).toEqual([1, [expect.stringMatching(message)]]);
  });
});

describe('look-up', () => {
  test.for(['constructor', 'toString', 'call'])(
    'a function called %s is found if it is exported, and never inherited',
    async (name) => {
      const workflow = workflowOf([proc(name, ['n'], ['out'])], ONE);
      const work = async (_ins, outs) => filled(outs, 'own');
      expect(await outOf(workflow, { [name]: work })).toEqual(['own']);
      const project = new Project(workflow, { 'functions.js': 'module.exports = () => {};' });
      await expect(runWorkflow(project.dir)).rejects.toThrow(`unknown function "${name}"`);
    },
  );

  const prints = (text: string) =>
    `(ins, outs, context, cb) => { console.log("${text}"); cb(null, outs); }`;

  test('a declared module, then functions.js, then the built-ins', async () => {
    const chain = [
      proc('a', ['n'], ['x']),
      proc('b', ['x'], ['y']),
      proc('genCollection', ['n'], []),
    ];
    const functions = [
      { name: 'a', module: 'lib/mine' },
      { name: 'genCollection', module: 'absent' },
    ];
    const project = new Project(workflowOf(chain, ONE, { functions }), {
      'lib/mine.js': `exports.a = ${prints('module')};`,
      'functions.js': `exports.a = ${prints('shadowed')}; exports.b = ${prints('functions')};`,
    });
    expect((await project.launch().done).stdout).toBe('module\nGEN COLLECTION [ 1 ]\nfunctions\n');
  });

  test.for([
    [{ 'functions.mjs': `await 0; export const work = ${prints('ran')};` }],
    [
      {
        'functions.js': `await 0; export default { work: ${prints('ran')} };`,
        'package.json': '{"type": "module"}',
      },
    ],
  ])('ES modules load: %j', async ([files]) => {
    expect(await new Project(single(), files).launch().done).toMatchObject({
      status: 0,
      stdout: 'ran\n',
    });
  });
});

describe('command', () => {
  const command = (config: object, ins = ['n'], outs = []) =>
    proc('command', ins, outs, { config });
  const sh = (script: string) => ({ executable: 'sh', args: ['-c', script] });

  test.for([
    [{ executor: { executable: 'printf', args: ['%s|', 'a b', 7] } }, 'a b|7|'],
    [{ executable: 'printf', args: `'%s|' "a b" c\\ d $HOME ; *` }, 'a b|c d|$HOME|;|*|'],
    [
      { executable: 'echo', args: '$WORD | tr a-z A-Z', shell: true, env: { WORD: 'loud' } },
      'LOUD\n',
    ],
  ])('runs %j', async ([config, stdout]) => {
    expect(await new Project(workflowOf([command(config)], ONE)).launch().done).toMatchObject({
      status: 0,
      stdout,
    });
  });

  test("its redirections are whole before a successor starts, in the workflow's directory", async () => {
    const first = command(
      { executor: { ...sh('seq 100000; echo oops >&2'), stdout: 'numbers', stderr: 'errors' } },
      ['n'],
      ['m'],
    );
    const second = command({ ...sh('tail -n 1 numbers'), stdout: 'errors', stdoutAppend: true }, [
      'm',
    ]);
    const project = new Project(workflowOf([first, second], ONE));
    await project.launch().done;
    expect(project.get('errors')).toBe('oops\n100000\n');
  });

  test.for([
    [sh('exit 3'), 'sh exited with status 3'],
    [sh('kill -KILL $$'), 'sh was killed by SIGKILL'],
    [{ executable: 'no-such-program' }, 'no-such-program could not be started'],
    [{ executable: 'true', stdout: 'no/such/place' }, 'no such file or directory'],
  ])('%j fails the run', async ([config, cause]) => {
    const project = new Project(
      workflowOf([command(config, ['n'], ['m']), command(sh('echo successor'), ['m'])], ONE),
    );
    const { status, stdout, stderr } = await project.launch().done;
    expect([status, stdout]).toEqual([1, '']);
    expect(stderr).toContain('process "command" (1), firing 1');
    expect(stderr).toContain(cause);
  });

  test('--jobs lets so many run at once, and no more', async () => {
    const job = command(
      sh(
        'mkdir on$$; ls -d on* | wc -l; until [ -e go ]; do [ $(ls -d on* | wc -l) -lt 3 ] || : > go; done; rmdir on$$',
      ),
    );
    const { stdout } = await new Project(workflowOf(Array(9).fill(job), ONE)).launch('--jobs', '3')
      .done;
    const counts = stdout.trim().split('\n').map(Number);
    expect([counts.length, Math.max(...counts)]).toEqual([9, 3]);
  });

  test.for(['a failure', 'SIGTERM'])(
    '%s ends the commands that run, with their children',
    async (cause) => {
      const stubborn = command(
        sh('trap "" TERM; sleep 600 & echo $! > $SIDE/tmp; mv $SIDE/tmp $SIDE/pid; wait'),
      );
      const failing = command(sh('until [ -e $SIDE/fail ]; do sleep 0.02; done; exit 1'));
      const project = new Project(workflowOf([stubborn, failing, command(sh(': > queued'))], ONE));
      const run = project.launch('--jobs', '2');
      const pid = await project.pid('pid');
      if (cause === 'SIGTERM') run.child.kill('SIGTERM');
      else project.write('fail');
      expect((await run.done).status).toBe(1);
      await eventually(() => expect(processState(pid)).toBeUndefined());
      expect(fs.existsSync(path.join(project.dir, 'queued'))).toBe(false);
    },
  );
});
