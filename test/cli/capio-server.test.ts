// The job scripts of upstream's users.
import fs from 'node:fs';
import path from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Client } from '../../src/client/index.js';
import { eventually, ROOT } from '../support/cli.js';
import { SHIM, Site } from '../support/daemon.js';
import { pair, signalWaits, STREAMED } from '../support/workflow.js';

const { bin } = JSON.parse(fs.readFileSync(path.join(ROOT, 'package.json'), 'utf8'));

test('a job script with capio_server and nothing but variables streams', async () => {
  const site = new Site();
  const job = `cd "$CAPIO_DIR"
    "$NODE" "$SERVER" -c "$SIDE/capio.json" -b mpi --continue-on-error --mem-only & server=$!
    export CAPIO_WORKFLOW_NAME=pair
    CAPIO_APP_NAME=reader LD_PRELOAD=$SHIM sh -c 'head -n 1 f; : > $SIDE/read; cat f' & reader=$!
    CAPIO_APP_NAME=writer LD_PRELOAD=$SHIM sh -c 'exec > f; seq 10000; until [ -e $SIDE/read ]; do :; done; echo last'
    wait $reader; kill $server; wait $server`;
  const variables = {
    CAPIO_DIR: site.dir,
    NODE: process.execPath,
    SERVER: path.join(ROOT, bin.capio_server),
    SHIM,
  };
  const { status, stdout, stderr } = await site.start('sh', ['-ec', job], variables).done;
  expect([status, stdout.split('\n').length, stdout.slice(-11)], stderr).toEqual([
    0,
    10_003,
    '10000\nlast\n',
  ]);
});

test('a job script that exports LD_PRELOAD first still gets a daemon and separate steps', async () => {
  const site = new Site();
  const job = `cd "$CAPIO_DIR"
    "$NODE" "$SERVER" -c "$SIDE/capio.json" & server=$!
    CAPIO_APP_NAME=reader cat f & reader=$!
    CAPIO_APP_NAME=writer sh -c 'echo whole > f'
    wait $reader; kill $server; wait $server`;
  const variables = {
    CAPIO_DIR: site.dir,
    NODE: process.execPath,
    SERVER: path.join(ROOT, bin.capio_server),
    LD_PRELOAD: SHIM,
  };
  expect(await site.start('bash', ['-ec', job], variables).done).toMatchObject({
    status: 0,
    stdout: 'whole\n',
  });
});

test("a bare step's death is noticed, though it never touched a file", async () => {
  const site = await new Site().up();
  signalWaits(site);
  site.bare('writer', 'await reader-waits-for-creation; kill -KILL $$');
  expect((await site.bare('reader', 'cat f').done).stderr).toMatch(/step "writer" was killed/);
});

test('a bare step whose output a shell outside the shim has redirected is whole at its end', async () => {
  const site = await new Site(pair([])).up();
  const reader = site.bare('reader', 'cat f');
  await site.start(
    'sh',
    ['-c', `CAPIO_APP_NAME=writer LD_PRELOAD='${SHIM}' getconf PAGESIZE > "$CAPIO_DIR/f"`],
    { CAPIO_DIR: site.dir },
  ).done;
  expect((await reader.done).stdout).toMatch(/^\d+\n$/);
});

test('a bare step that swallows EIO exits 1', async () => {
  const site = await new Site().up();
  await site.bare('writer', 'exit 3').done;
  expect(await site.bare('reader', 'cat f || true').done).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('step "reader" got EIO'),
  });
});

test('a misspelt step does not run', async () => {
  const site = await new Site().up();
  const outcome = await site.bare('raeder', 'echo ran').done;
  expect(outcome).toMatchObject({
    status: 1,
    stdout: '',
    stderr: expect.stringContaining('its steps are writer, reader'),
  });
});

test('with --no-config, what a step makes is read when that step has ended', async () => {
  const site = await new Site({ name: 'CAPIO' }).up(['--no-config']);
  signalWaits(site);
  site.bare('one', 'echo a > f; signal made; await two-waits-for-commit; echo b >> f');
  expect((await site.bare('two', 'await made; cat f').done).stdout).toBe('a\nb\n');
});

test('--resolve-prefix is where relative paths start', async () => {
  const site = new Site();
  await site.up(['--config', site.config, '-r', path.join(site.dir, 'sub')]);
  signalWaits(site);
  site.bare('writer', 'await reader-waits-for-creation; mkdir sub; echo whole > sub/f');
  expect((await site.bare('reader', '[ ! -e f ]; cat sub/f').done).stdout).toBe('whole\n');
});

test('-l and -d name the log, and CAPIO_LOG_LEVEL and CAPIO_LOG_DIR work for daemon and shim', async () => {
  const [named, byVariable] = [new Site(), new Site()];
  await named.up(['-c', named.config, '-l', 'mine', '-d', named.side]);
  const variables = { CAPIO_LOG_LEVEL: '-1', CAPIO_LOG_DIR: byVariable.side };
  await byVariable.up(undefined, variables);
  await named.bare('writer', 'echo > f').done;
  const writer = byVariable.bare('writer', 'echo > f', variables);
  await writer.done;
  expect(named.read('mine.log')).toContain('"step ended"');
  expect(named.read('mine.log')).not.toContain('"committed"');
  await eventually(() => expect(byVariable.read('server.log')).toContain('"committed"'));
  expect(byVariable.read(`posix_${writer.child.pid}.log`)).toMatch(
    /writer bash OPEN "f" slot 1: GRANTED/,
  );
  expect([named.server.stderr, byVariable.server.stderr]).toEqual(['', '']);
});

test('two workflows do not meet, in two directories or in one', async () => {
  const [first, elsewhere] = await Promise.all([new Site().up(), new Site().up()]);
  first.write('second.json', JSON.stringify({ ...pair([], ['g']), name: 'second' }));
  first.start(process.execPath, [
    path.join(ROOT, bin['capio-server']),
    '--dir',
    first.dir,
    '-c',
    path.join(first.side, 'second.json'),
  ]);
  const second = new Client({ dir: first.dir, workflow: 'second' });
  onTestFinished(() => second.stop());
  await first.bare('writer', 'exit 1', { CAPIO_WORKFLOW_NAME: STREAMED.name }).done;
  await first.bare('writer', 'echo second > g', { CAPIO_WORKFLOW_NAME: 'second' }).done;
  await elsewhere.bare('writer', 'echo elsewhere > f').done;
  expect((await first.bare('reader', 'cat g', { CAPIO_WORKFLOW_NAME: 'second' }).done).stdout).toBe(
    'second\n',
  );
  expect((await elsewhere.bare('reader', 'cat f').done).stdout).toBe('elsewhere\n');
});

test.for([
  [[], 'give a config with -c CONFIG, or say --no-config'],
  [['--no-config', '--mem-quota', 'lots'], 'a size such as 512M'],
  [['--no-config', '--external', 'nobody'], '--external'],
] as const)('capio-server %j is a usage error', async ([flags, message]) => {
  const outcome = await new Site().start(process.execPath, [
    path.join(ROOT, bin['capio-server']),
    ...flags,
  ]).done;
  expect(outcome).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
});
