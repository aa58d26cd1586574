// The plugin in the real stock HyperFlow, with a real Redis.
import path from 'node:path';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { startRedis, STOCK_HFLOW } from '../../scripts/stock.mjs';
import type { Project } from '../engine/support.js';
import { ROOT } from '../support/cli.js';
import { needs } from '../support/workflow.js';
import { command, gathering, HANDSHAKE, PAIR, project } from './support.js';

beforeEach((context) => needs(context, 'redis-server', `test -e '${STOCK_HFLOW}'`));

async function runStock(box: Project) {
  const redis = await startRedis();
  onTestFinished(redis.stop);
  const plugin = path.join(ROOT, 'dist/bridge/stock-plugin.cjs');
  return box.start(process.execPath, [STOCK_HFLOW, 'run', box.dir, '-p', plugin], redis.env).done;
}

test('a consumer fires once while its producer runs', async () => {
  const box = project(HANDSHAKE, PAIR);
  const { status, stderr } = await runStock(box);
  expect(status, stderr).toBe(0);
  expect([box.get('g'), box.read('firings')]).toEqual(['one\ntwo\n', '\n']);
});

test('without a config, it fires at the close', async () => {
  const box = project([
    command('make', [], ['f'], 'echo one > f; await read'),
    command('use', ['f'], ['g'], 'cat f; signal read', { stdout: 'g' }),
    command('last', ['g'], [], 'cat g >> h; sleep 0.5'),
  ]);
  const { status, stderr } = await runStock(box);
  expect(status, stderr).toBe(0);
  expect(box.get('h')).toBe('one\n');
});

test("a directory's entries fire a function, and a collector gets them all", async () => {
  const { processes, steps, functions } = gathering(
    'for i in 1 2; do echo $i > d/$i; await saw-$i; done',
  );
  const limited = processes.map((process, i) => ({ ...process, firingLimit: [1, 2, 1][i] }));
  const box = project(limited, steps, {
    'functions.js': `${functions}\nif (require.main) exports.command = require.main.require('../functions').command;`,
  });
  const { status, stderr } = await runStock(box);
  expect(status, stderr).toBe(0);
  expect(box.get('gathered')).toBe('[1\n2\n]');
});

test('a producer that fails ends the run, and its consumer gets no end of file', async () => {
  const box = project(
    [
      command('make', [], ['f'], 'exec > f; echo one; await read; exit 3'),
      command(
        'use',
        ['f'],
        [],
        '{ head -c 4 > /dev/null; signal read; cat; } < f; signal finished',
      ),
    ],
    PAIR,
  );
  const { status, stderr } = await runStock(box);
  expect([status, stderr]).toEqual([1, expect.stringMatching(/"make".*exited with status 3/)]);
  expect(box.has('finished')).toBe(false);
});

test('exit waits for the producer that fired it early', async () => {
  const box = project([
    command('make', [], ['f'], 'echo > f; await read; sleep 0.3; echo last > g'),
    command('use', ['f'], [], 'signal read'),
    { name: 'end', function: 'exit', ins: ['f'], outs: [] },
  ]);
  const { status, stderr } = await runStock(box);
  expect(status, stderr).toBe(0);
  expect(box.get('g')).toBe('last\n');
});

test('a command without an executable is named, with what it lacks', async () => {
  const box = project([{ ...command('make', [], ['f'], ''), config: {} }]);
  const { status, stderr } = await runStock(box);
  expect([status, stderr]).toEqual([
    1,
    expect.stringContaining('"make": there is no "executable"'),
  ]);
});
