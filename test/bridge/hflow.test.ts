// Our engine with a real daemon and the real shim.
import { execFile } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { runtimeDirectory } from '../../src/protocol/runtime.js';
import { eventually, processState, ROOT } from '../support/cli.js';
import { needs } from '../support/workflow.js';
import { command, gathering, GROWING, HANDSHAKE, PAIR, project, step, succeed } from './support.js';

const LIBRARY = JSON.stringify(path.join(ROOT, 'dist/index.js'));
const USE = { name: 'use', function: 'use', ins: ['f'] };

const firedIn = (journal: string) =>
  fs
    .readFileSync(journal, 'utf8')
    .split('\n')
    .filter((line) => line.includes('"fired"'))
    .map((line) => JSON.parse(line)[2].process);

describe('a consumer fires once while its producer runs', () => {
  test('at the creation under no_update, and nothing is left behind', async () => {
    const box = project(HANDSHAKE, PAIR);
    await succeed(box, '--jobs=2');
    expect([box.get('g'), box.read('firings')]).toEqual(['one\ntwo\n', '\n']);
    expect(fs.existsSync(runtimeDirectory(box.dir, 'bridged'))).toBe(false);
  });

  test('at the close with --stream and no config', async () => {
    const box = project([
      command(
        'make',
        [],
        ['a *.txt'],
        '{ echo one; sleep 0.3; echo two; } > "a *.txt"; await read',
      ),
      command('use', ['a *.txt'], [], 'cat "a *.txt" >> g; signal read'),
    ]);
    await succeed(box, '--stream', '--jobs=2');
    expect(box.get('g')).toBe('one\ntwo\n');
  });

  test("through a redirection, whose file's name stays text", async () => {
    const name = "f'$(x)";
    const box = project(
      [
        command('make', [], [name], 'echo one; await read; echo two >&2', {
          stdout: name,
          stderr: name,
        }),
        command('use', [name], [], '{ head -c 4 > /dev/null; signal read; cat; } < "$NAME"', {
          stdout: 'g',
          env: { NAME: name },
        }),
      ],
      [step('make', [], [name], GROWING)],
    );
    await succeed(box, '--jobs=2');
    expect(box.get('g')).toBe('two\n');
  });

  test('with the rules of a name that several processes have', async () => {
    const box = project(
      [
        command('make', [], ['f1'], 'echo 1 > f1'),
        command('make', [], ['f2'], 'await read; echo 2 > f2'),
        command('make', [], ['g1'], '{ echo 3; await read2; } > g1'),
        command('use', ['f1'], [], 'cat f1 > out1; signal read'),
        command('use', ['f2', 'g1'], [], 'cat f2 > out2; signal read2; cat g1 >> out2'),
      ],
      [
        { name: 'make', output_stream: ['f*', 'g*'], streaming: [{ name: ['g*'], ...GROWING }] },
        step('use', ['f*', 'g*'], []),
      ],
    );
    await succeed(box, '--jobs=5');
    expect([box.get('out1'), box.get('out2')]).toEqual(['1\n', '2\n3\n']);
  });

  test('under a daemon that was running, which goes on', async () => {
    const box = project(HANDSHAKE, PAIR);
    const server = path.join(ROOT, 'dist/cli/capio-server.cjs');
    const daemon = box.start(process.execPath, [server, '-c', 'dynamic', '--dir', box.dir]);
    await eventually(() => expect(daemon.stderr).toContain('ready'));
    await succeed(box, '--jobs=2');
    const { stdout } = await box.capio(['status', '--dir', box.dir]).done;
    expect([box.get('g'), stdout]).toEqual(['one\ntwo\n', expect.stringMatching(/use.*ended/)]);
  });
});

test('a second run is refused by a joined daemon, and does not disturb the first', async () => {
  const box = project([command('make', [], ['f'], 'signal up; await refused; echo one > f')]);
  const server = path.join(ROOT, 'dist/cli/capio-server.cjs');
  const daemon = box.start(process.execPath, [server, '-c', 'dynamic', '--dir', box.dir]);
  await eventually(() => expect(daemon.stderr).toContain('ready'));
  const first = succeed(box, '--stream');
  await box.await('up');
  const { status, stderr } = await box.launch('--stream').done;
  expect([status, stderr]).toEqual([1, expect.stringContaining('serves one run')]);
  box.write('refused');
  await first;
  expect(box.get('f')).toBe('one\n');
});

test('a step gets the variables that a shell would drop, such as exported functions', async () => {
  const env = { 'a.b': '1', 'BASH_FUNC_greet%%': '() { echo hello; }' };
  const box = project([command('make', [], ['f'], '{ printenv a.b; greet; } > f', { env })]);
  await succeed(box, '--stream');
  expect(box.get('f')).toBe('1\nhello\n');
});

test('--no-capio is the batch run', async () => {
  const box = project(
    [
      command('make', [], ['f'], 'echo "[$LD_PRELOAD]" > f; sleep 0.3; signal over'),
      command('use', ['f'], [], 'test -e $SIDE/over'),
    ],
    PAIR,
  );
  await succeed(box, '--no-capio');
  expect(box.get('f')).not.toContain('capio');
});

describe('a JavaScript function', () => {
  test('fires on the commit', async () => {
    const functions = `const fs = require('fs');
      exports.use = async () => fs.writeFileSync(process.env.SIDE + '/read', fs.readFileSync('f'));`;
    const make = command('make', [], ['f'], '{ echo one; sleep 0.4; echo two; } > f; await read');
    const box = project([make, USE], PAIR, { 'functions.js': functions });
    await succeed(box);
    expect(box.read('read')).toBe('one\ntwo\n');
  });

  test('streams if it asks to', async () => {
    const functions = `import fs from 'node:fs'; import { readInput, streaming } from ${LIBRARY};
      export const use = streaming(async (ins, outs, context) => {
        for await (const part of readInput(context, 'f')) fs.appendFileSync(process.env.SIDE + '/read', part);
      });`;
    const box = project([HANDSHAKE[0], USE], PAIR, { 'functions.mjs': functions });
    await succeed(box);
    expect(box.read('read')).toBe('one\ntwo\n');
  });

  test('that never calls back is still named', async () => {
    const functions = 'exports.use = (ins, outs, context, cb) => {};';
    const box = project([command('make', [], ['f'], 'echo > f'), USE], PAIR, {
      'functions.js': functions,
    });
    const { status, stderr } = await box.launch().done;
    expect([status, stderr]).toEqual([1, expect.stringMatching(/"use".*never called back/)]);
  });
});

describe('a no_update directory', () => {
  const run = async (body: string, flags: string[], rule = {}) => {
    const { processes, steps, functions } = gathering(body, rule);
    const box = project(processes, steps, { 'functions.js': functions });
    await succeed(box, ...flags);
    return box.get('gathered');
  };

  test('emits each entry as it comes, and its count at the commit', async () => {
    const body = `for i in 1 2 3; do echo $i > d/$i; await saw-$i; done
      await gathered`;
    expect(await run(body, [], { committed: 'n_files:3' })).toBe('[1\n2\n3\n]');
  });

  test.for([[[]], [['--no-capio']]])('gives the same instances with flags %j', async ([flags]) => {
    expect(await run('echo 1 > d/1; echo 2 > d/2', flags)).toBe('[1\n2\n]');
    expect(await run('', flags)).toBe('[]');
  });
});

test('external files drive a workflow', async () => {
  const { processes, steps, functions } = gathering('');
  const box = project(processes.slice(1), steps, { 'functions.js': functions });
  fs.mkdirSync(path.join(box.dir, 'd'));
  const hflow = box.launch('--external=make');
  const commit = (...args: string[]) =>
    eventually(async () =>
      expect((await box.capio(['commit', ...args, '--dir', box.dir]).done).status).toBe(0),
    );
  box.put('d/1', '1\n');
  await commit('d/1');
  await box.await('saw-1');
  box.put('d/2', '2\n');
  await commit('--step=make');
  const { status, stderr } = await hflow.done;
  expect(status, stderr).toBe(0);
  expect(box.get('gathered')).toBe('[1\n2\n]');
});

test('an external file that its producer leaves as it was is sent when that ends', async () => {
  const box = project([command('use', ['f'], [], 'cat f >> g')], PAIR, { f: 'old\n' });
  const server = path.join(ROOT, 'dist/cli/capio-server.cjs');
  const config = path.join(box.dir, 'capio.json');
  const daemon = box.start(process.execPath, [server, '-c', config, '--dir', box.dir]);
  await eventually(() => expect(daemon.stderr).toContain('ready'));
  const run = succeed(box);
  await box.capio(['exec', '--app', 'make', '--dir', box.dir, '--', 'true']).done;
  await run;
  expect(box.get('g')).toBe('old\n');
});

describe('early firing is safe', () => {
  test('with one slot, for a consumer that starts before its producer', async () => {
    const box = project(
      [
        command('use', [], ['g'], 'cat f > g'),
        command('make', [], ['f'], 'seq 3 > f'),
        command('last', ['g'], [], 'cat g > h'),
      ],
      [PAIR[0], step('use', ['f'], ['g'], GROWING)],
    );
    await succeed(box, '--jobs=1');
    expect(box.get('h')).toBe('1\n2\n3\n');
  });

  test('when the producer of an awaited file can never fire', async () => {
    const box = project(
      [command('make', ['never'], ['f'], 'echo > f'), command('use', [], [], 'test ! -e f')],
      PAIR,
    );
    expect(await succeed(box)).toMatch(/"make".*never fired/);
  });

  test('when the producer fails after the consumer has exited', async () => {
    const box = project(
      [
        command('make', [], ['f'], 'exec > f; echo one; await read; sleep 0.3; exit 3'),
        command('use', ['f'], ['g'], 'head -c 4 f; signal read'),
        command('last', ['g'], [], 'signal last'),
      ],
      PAIR,
    );
    const { status, stderr } = await box.launch('--persist', '--jobs=3').done;
    expect([status, stderr]).toEqual([1, expect.stringMatching(/"make".*exited with status 3/)]);
    expect([box.has('last'), firedIn(box.journals()[0])]).toEqual([false, []]);
  });

  test('across kill -9 and recovery', async () => {
    const box = project(
      [
        command('first', [], ['e'], 'echo zero > e; echo >> $SIDE/firsts'),
        command('make', ['e'], ['f'], 'publish pid $$; { cat e; await again; echo two; } >> f'),
        command('use', ['f'], ['g'], '{ head -c 5; signal read; cat; } < f >> g'),
      ],
      PAIR,
    );
    const hflow = box.launch('--persist', '--jobs=2');
    await box.await('read');
    const producer = await box.pid('pid');
    hflow.child.kill('SIGKILL');
    await eventually(() => expect(processState(producer)).toBeUndefined());
    expect(firedIn(box.journals()[0])).toEqual(['first']);
    box.write('again');
    const { status, stderr } = await box.hflow(['recover', box.journals()[0]]).done;
    expect(status, stderr).toBe(0);
    expect([box.get('g'), box.read('firsts')]).toEqual(['zero\ntwo\n', '\n']);
  });

  test('when the daemon is killed', async () => {
    const box = project([command('make', [], ['f'], 'signal up; sleep 60')], PAIR.slice(0, 1));
    const hflow = box.launch();
    await box.await('up');
    const { stdout } = await box.capio(['status', '--json', '--dir', box.dir]).done;
    process.kill(JSON.parse(stdout).pid, 'SIGKILL');
    const { status, stderr } = await hflow.done;
    expect([status, stderr]).toEqual([1, expect.stringContaining('the daemon ended (SIGKILL)')]);
    fs.rmSync(runtimeDirectory(box.dir, 'bridged'), { recursive: true });
    fs.rmSync(runtimeDirectory(box.dir));
  });
});

test.for([
  [['--capio=none.json'], /none\.json/],
  [['--external=use'], /--external "use" must be a step/],
] as const)('%j is a usage error', async ([flags, message]) => {
  const { status, stderr } = await project(HANDSHAKE, PAIR).launch(...flags).done;
  expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
});

test("the daemon's notices are passed on, and the config's warnings said once", async (context) => {
  needs(context, 'test -e $(cc -print-file-name=libc.a)');
  const body = `echo 'int main(void) {}' | cc -static -xc - -o $SIDE/lone; $SIDE/lone; echo > f`;
  const box = project([command('make', [], ['f'], body)], [step('make', [], ['f', '/outside'])]);
  const stderr = await succeed(box);
  expect(stderr).toMatch(/hflow: step "make": .*lone is statically linked/);
  expect(stderr.match(/outside CAPIO_DIR/g)).toHaveLength(1);
});

test('a run whose journal cannot be made leaves no daemon in the way of the next', async () => {
  const box = project([command('make', [], ['f'], 'echo one > f')], undefined, {
    'twice.mjs': `import fs from 'node:fs';
      import { runWorkflow } from ${LIBRARY};
      Date.prototype.toISOString = () => 'now';
      const run = () => runWorkflow(import.meta.dirname, { persist: true, stream: true });
      const { journal } = await run();
      const draft = journal.replace(/([^/]*)log$/, '.$1draft');
      fs.mkdirSync(draft);
      console.log(await run().catch(({ code }) => code));
      fs.rmdirSync(draft);
      console.log((await run()).firings);`,
  });
  const { stdout } = await promisify(execFile)(process.execPath, [path.join(box.dir, 'twice.mjs')]);
  expect(stdout).toBe('EEXIST\n1\n');
});
