import { describe, expect, test } from 'vitest';
import { eventually } from '../support/cli.js';
import { proc, Project, workflowOf } from './support.js';

const SHOW = {
  'functions.js':
    'exports.show = async (ins, outs, context) => console.log(JSON.stringify([ins[0].data, context.text]));',
};
const ONE = [{ name: 'n', data: [1] }];

describe('templates', () => {
  const text = `// comments and trailing commas are fine
    {"processes": [{"function": "show", "ins": [0], "config": {"text": "{{text}}"},},], "signals": [{"name": "n", "data": [{{{data}}}]}]}`;

  test('a value is taken whole and stays text, and triple braces give JSON', async () => {
    const { stdout } = await new Project(text, SHOW).launch(
      '--var',
      'text=a=b/"c"<d>',
      '--var=data={"x":1}',
    ).done;
    expect(JSON.parse(stdout)).toEqual([[{ x: 1 }], 'a=b/"c"<d>']);
  });

  test('HF_VAR_ overrides --var, and an unset variable is empty, with a warning', async () => {
    const { stdout, stderr } = await new Project(text, SHOW).hflow(
      ['run', 'dir/workflow.json', '--var', 'data=1'],
      { HF_VAR_data: '2' },
    ).done;
    expect([stdout, stderr]).toEqual([
      '[[2],""]\n',
      expect.stringContaining('the variable "text" is not set'),
    ]);
  });
});

test('workflow.config files become appConfig', async () => {
  const project = new Project(workflowOf([proc('show', ['n'], [])], ONE), {
    'functions.js':
      'exports.show = async (ins, outs, context) => console.log(JSON.stringify(context.appConfig));',
    'workflow.config.json': '{"a": 1}',
    'workflow.config.more.json': '\uFEFF{"b": 2} // too',
  });
  expect(JSON.parse((await project.launch().done).stdout)).toEqual({
    a: 1,
    more: { b: 2 },
    emulate: 'false',
    workdir: project.dir,
  });
});

test("-s sends the workflow's inputs, and without it the process that waits is named", async () => {
  const project = new Project(
    workflowOf([proc('show', ['file'], [])], [], { ins: ['file'] }),
    SHOW,
  );
  expect(await project.launch('-s').done).toMatchObject({ status: 0, stdout: '[null,null]\n' });
  expect((await project.launch().done).stderr).toContain(
    'process "show" (1) never fired: it waits for "file"; -s sends',
  );
});

test('a run ends though a function has left a timer, and a long one shows progress', async () => {
  const work =
    'exports.work = (ins, outs, context, cb) => setInterval(() => require("fs").existsSync(process.env.SIDE + "/go") && cb && (cb = cb(null, outs)), 20);';
  const project = new Project(workflowOf([proc('work', ['n'], [])], ONE), { 'functions.js': work });
  const run = project.launch();
  await eventually(() => expect(run.stderr).toContain('0 firings done, 1 under way'));
  project.write('go');
  expect((await run.done).status).toBe(0);
});

describe('a workflow is checked before anything runs', () => {
  const file = (process: string, signal = '{"name": "m"}') =>
    `{"processes": [{"function": "show", "ins": ["number"]},\n${process}],\n"signals": [{"name": "number", "data": [1]}, ${signal}]}`;

  test.for([
    [
      file('{"function": "noop", "ins": ["nubmer"]}'),
      /:2:30: unknown signal "nubmer"; did you mean "number"\?/,
    ],
    [file('{"function": "noop", "ins": [7]}'), /:2:30: there is no signal 7/],
    [file('{"function": "shwo"}'), /:2:14: unknown function "shwo"; did you mean "show"\?/],
    [file('{"function": "toString"}'), /:2:14: unknown function "toString"/],
    [file('{"function": "awsLambdaCommand"}'), /:2:14: "awsLambdaCommand" needs AWS Lambda/],
    [
      file('{"function": "noop", "type": "joint"}'),
      /:2:30: unknown type "joint"; did you mean "join"\?/,
    ],
    [file('{"function": "noop", "parlevel": "many"}'), /:2:34: "parlevel" cannot be "many"/],
    [file('{"function": "noop", "ins": "m"}'), /:2:29: "ins" cannot be "m"; write a list/],
    [file('{"function": "noop", "ins": ["m:0"]}'), /:2:30: a quantity cannot be 0/],
    [
      file('{"function": "noop", "ins": ["number:m"]}'),
      /:2:30: "m" is used as a count; declare it with "control": "count"/,
    ],
    [
      file('{"function": "noop", "ins": ["m"], "sticky": ["number"]}'),
      /:2:47: "number" is not a data input/,
    ],
    [
      file('{"function": "noop", "type": "join", "ins": ["m"], "joinCount": 2}'),
      /:2:30: a join needs joinCount \(2\)/,
    ],
    [file('{"function": "command", "config": {"args": []}}'), /:2:35: there is no "executable"/],
    [
      file('{"function": "noop"}', '{"name": "number"}'),
      /:1:45: several signals are called "number"/,
    ],
    [
      file('{"function": "noop"}', '{"name": "m", "remoteSinks": [{"uri": "x"}]}'),
      /:3:\d+: "remoteSinks" needs the REST server/,
    ],
    [file('{"function": "noop" "ins": []}'), /:2:21: expected a comma/],
    [file('{"function": "{{oops"}'), /:2:15: Unclosed tag/],
  ] as const)('%#: %s', async ([text, message]) => {
    const { status, stdout, stderr } = await new Project(text, SHOW).launch().done;
    expect([status, stdout, stderr.trim().split('\n')]).toEqual([
      2,
      '',
      [expect.stringMatching(message)],
    ]);
    expect(stderr).toMatch(/^dir\/workflow\.json:/);
  });

  test('an empty list of remoteSinks needs no server, and is accepted', async () => {
    const text = file(
      '{"function": "noop", "ins": ["number"]}',
      '{"name": "m", "remoteSinks": []}',
    );
    expect(await new Project(text, SHOW).launch().done).toMatchObject({
      status: 0,
      stdout: '[[1],null]\n',
    });
  });

  test('a module that cannot be loaded is named with its line', async () => {
    const { status, stderr } = await new Project(file('{"function": "noop"}'), {
      'functions.js': '\nnonsense(',
    }).launch().done;
    expect([status, stderr]).toEqual([
      2,
      expect.stringMatching(/functions\.js: cannot be loaded: .*functions\.js:2\)\n$/),
    ]);
  });
});

test.for([
  ['start-server'],
  ['send', '1', '-d', 'x'],
  ['run', 'dir', '--with-server'],
  ['run', 'dir', '--submit=http://x'],
  ['run', 'dir', '--log-provenance'],
])("stock's `hflow %s %s %s` is refused by name", async (args) => {
  const { status, stderr } = await new Project('{"processes": []}').hflow(args).done;
  const name = args[0] === 'run' ? args[2].split('=')[0] : args[0];
  expect([status, stderr]).toEqual([2, expect.stringContaining(`${name} is not supported`)]);
});

describe('plugins', () => {
  test('init is awaited before anything fires, and it can hear events, pass things on and wrap calls', async () => {
    const plugin = `module.exports = class {
      pgType = 'scheduler';
      async init(redis, wflib, engine, { wfJson }) {
        await new Promise((resolve) => setTimeout(resolve, 20));
        engine.config.greeting = 'hello ' + wfJson.processes[0].outs + engine.outs[1];
        engine.eventServer.on('trace.*', (time, what) => console.log('trace', what, Date.parse(time) > 0));
        engine.eventServer.on('persist', (time, entry) => console.log('persist', entry[0]));
        const invoke = wflib.invokeProcFunction;
        wflib.invokeProcFunction = (...args) => (console.log('invoke', args[1], args[2]), invoke(...args));
        engine.workflowFinished = () => console.log('finished');
      }
    };`;
    const functions =
      'exports.greet = async (ins, outs, context) => context.eventServer.emit("trace.greeting", context.appConfig.greeting);';
    const project = new Project(workflowOf([proc('greet', [], ['m'], { firingLimit: 1 })]), {
      'plugin.js': plugin,
      'functions.js': functions,
    });
    const { stdout } = await project.launch('-p', 'dir/plugin.js').done;
    expect(stdout).toBe('persist info\ninvoke 1 1\ntrace hello 01 true\npersist fired\nfinished\n');
  });

  test('a run waits for a signal that a plugin sends later', async () => {
    const plugin = `export default class {
      init(redis, wflib, engine) {
        wflib.getSigByName(engine.wfId, 'late', (error, _id) => setTimeout(() => engine.emitSignals([{ _id, data: [5, 6] }]), 50));
      }
    }`;
    const project = new Project(workflowOf([proc('show', ['late'], [])]), {
      ...SHOW,
      'plugin.mjs': plugin,
    });
    expect(await project.launch('-p', './dir/plugin.mjs').done).toMatchObject({
      status: 0,
      stdout: '[[5],null]\n[[6],null]\n',
    });
  });

  /** Sends each number once the firing before it is over, when no process is left waiting. */
  const FEEDER = `module.exports = class {
    init(redis, wflib, engine) {
      const left = [1, 2, 3];
      const send = () => left.length > 0 && engine.emitSignals([{ name: 'late', data: [left.shift()] }]);
      engine.eventServer.on('persist', (time, [kind]) => kind === 'fired' && setTimeout(send, 20));
      send();
    }
  };`;

  test('a plugin that has sent a signal may send more, and a recovery takes none of them twice', async () => {
    const project = new Project(workflowOf([proc('show', ['late'], [])]), {
      ...SHOW,
      'plugin.js': FEEDER,
    });
    expect(await project.launch('--persist', '-p', 'dir/plugin.js').done).toMatchObject({
      status: 0,
      stdout: '[[1],null]\n[[2],null]\n[[3],null]\n',
    });
    expect(await project.hflow(['recover', project.journals()[0]]).done).toMatchObject({
      status: 0,
      stdout: '',
      stderr: expect.stringContaining('3 firings, 3 of them from the journal'),
    });
  });

  test.for([
    ['it has sent nothing and no process waits', '', ONE, {}],
    [
      'every process has finished',
      'engine.emitSignals([{ name: "n", data: [1] }]);',
      [],
      { firingLimit: 1 },
    ],
  ] as const)('a busy plugin does not hold the run open if %s', async ([, init, signals, more]) => {
    const project = new Project(workflowOf([proc('show', ['n'], [], more)], [...signals]), {
      ...SHOW,
      'plugin.js': `module.exports = class { init(redis, wflib, engine) { setInterval(() => {}, 1000); ${init} } };`,
    });
    expect(await project.launch('-p', 'dir/plugin.js').done).toMatchObject({
      status: 0,
      stdout: '[[1],null]\n',
    });
  });

  test('a missing one is a usage error', async () => {
    const outcome = await new Project('{"processes": []}').launch('-p', 'nowhere').done;
    expect(outcome).toMatchObject({ status: 2, stderr: expect.stringContaining('no such plugin') });
  });
});
