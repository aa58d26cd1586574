import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { CAPIO, eventually, processState, Sandbox, script } from '../support/cli.js';
import { learn } from '../trace/learn-support.js';

const STEPS = ['--step', 'a=seq 9 > f', '--step', 'b=cat f > g'];

test.for([
  [['-o', 'c.json'], "required option '--step"],
  [STEPS, "required option '-o, --output"],
  [['--step', 'touch ran', '-o', 'c.json'], 'must be written NAME=COMMAND'],
  [['--step', 'a=:', '--step', 'a=:', '-o', 'c.json'], 'is given twice'],
  [['--step', 'a\nb=:', '-o', 'c.json'], 'is no name'],
  [[...STEPS, '-o', 'missing/c.json'], 'is in a missing directory'],
  [[...STEPS, '-o', 'side'], 'is a directory'],
] as const)('%j is refused before any step runs', async ([flags, message]) => {
  const box = new Sandbox();
  const { status, stderr } = await box.capio(['learn', '--dir', box.dir, ...flags]).done;
  expect([status, fs.readdirSync(box.dir)]).toEqual([2, []]);
  expect(stderr).toContain(message);
});

test('a step that fails stops the run, and no config is written', async () => {
  const { status, stderr, config, box } = await learn({ steps: { a: 'exit 3', b: 'signal ran' } });
  expect([status, config, box.has('ran')]).toEqual([1, undefined, false]);
  expect(stderr).toContain('step "a" exited with status 3');
});

test('a config that was there is kept beside the new one', async () => {
  const box = new Sandbox();
  const earlier = box.read('capio.json');
  const { status } = await box.capio(['learn', ...STEPS, '--dir', box.dir, '-o', box.config]).done;
  expect(status).toBe(0);
  expect(box.read('capio.json.bak')).toBe(earlier);
  expect(JSON.parse(box.read('capio.json')).name).toBe('dir');
});

test("the command's own log in the directory is no part of the workflow", async () => {
  const box = new Sandbox();
  const line =
    '"$@" --step "a=echo a; seq 9 > f" --step "b=cat f" -o $SIDE/c --dir dir > dir/log 2>&1';
  await box.start('sh', ['-c', line, 'sh', process.execPath, CAPIO, 'learn']).done;
  expect(box.read('c')).toContain('"f"');
  expect(box.read('c')).not.toContain('log');
});

test('steps that share no file draw a warning', async () => {
  const { status, stderr } = await learn({ steps: { a: 'echo 1 > $SIDE/f', b: 'cat $SIDE/f' } });
  expect(status).toBe(0);
  expect(stderr).toContain("warning: no step was seen to read another's file");
});

test.for(['SIGINT', 'SIGKILL'] as const)('%s leaves no recorder behind', async (signal) => {
  const box = new Sandbox();
  const runtime = fs.mkdtempSync(path.join(box.root, 'r'));
  const step = `--step=a=${script('echo 1 > f; publish step $$; await never')}`;
  const running = box.capio(['learn', step, '--dir', box.dir, '-o', 'c.json'], {
    CAPIO_RUNTIME_DIR: runtime,
  });
  const pid = await box.pid('step');
  expect(fs.readdirSync(runtime)).not.toEqual([]);
  running.child.kill(signal);
  await eventually(() => expect(fs.readdirSync(runtime)).toEqual([]));
  if (signal === 'SIGINT') await eventually(() => expect(processState(pid)).toBeUndefined());
});

test('the prediction sees which readers can overlap their writers', async () => {
  // Both take their time by sleeping, so the cores play no part.
  const gainWith = async (reader: string) => {
    const writer = 'for i in 1 2 3 4 5; do seq 20000; sleep 0.2; done > f';
    const { stdout } = await learn({ steps: { writer, reader } });
    return Number(/predicted gain: (\d+)%/.exec(stdout)?.[1]);
  };
  const [overlapping, sizing] = await Promise.all([
    gainWith('exec < f; head -c 1; sleep 1; cat > /dev/null'),
    gainWith('exec < f; wc -c; sleep 1'),
  ]);
  expect(overlapping).toBeGreaterThan(sizing);
});
