import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { independentSteps, Sandbox } from '../support/cli.js';

const STACK_FRAME = /^\s+at /m;

test.each([
  [[], 'Usage: capio'],
  [['rnu'], 'Did you mean run?'],
  [['run'], "missing required argument 'CONFIG'"],
  [['run', 'missing.json'], 'missing.json'],
  [['status', '--jsno'], "unknown option '--jsno'"],
  [['status', '--dir', 'nowhere'], '--dir "nowhere" does not exist'],
  [['status', '--dir', 'side/capio.json'], 'is not a directory'],
  [['status', '--dir', ''], '--dir is empty'],
  [['exec', '--', 'true'], "required option '--app <NAME>'"],
  [['exec', '--app', 'a', '--ranks', '0', '--', 'true'], '1 or more'],
])('%j is bad usage', async (args, message) => {
  const { status, stdout, stderr } = await new Sandbox().capio(args).done;
  expect(stderr).toContain(message);
  expect(stderr).not.toMatch(STACK_FRAME);
  expect(stdout).toBe('');
  expect(status).toBe(2);
});

test.each([
  [['--step', 'raeder=true'], 'unknown step "raeder"; did you mean "reader"?'],
  [['--step', 'reader'], 'must be written NAME=COMMAND'],
  [['--step', 'reader= '], 'has an empty command'],
  [['--step', 'writer=true'], 'is given twice'],
  [[], 'no command for step "reader"'],
])('a run with %j is refused before any step starts', async (flags, message) => {
  const box = new Sandbox();
  const { status, stderr } = await box.run({ writer: 'signal started' }, ...flags).done;
  expect(stderr).toContain(message);
  expect(box.has('started')).toBe(false);
  expect(status).toBe(2);
});

test('an error in the config is reported at its place', async () => {
  const box = new Sandbox();
  box.write('capio.json', '{ "name": "x",\n  "IO_Graph": 3 }');
  const { status, stderr } = await box.run({}).done;
  expect(stderr).toMatch(/^\S*capio\.json:2:\d+: /);
  expect(status).toBe(2);
});

test('help goes to stdout, and a reader that has gone is no error', async () => {
  const box = new Sandbox();
  expect((await box.capio(['--help']).done).stdout).toContain('Usage: capio');
  const unread = box.capio(['--help']);
  unread.child.stdout!.destroy();
  expect(await unread.done).toMatchObject({ status: 0, stderr: '' });
});

test('the directory is --dir, then CAPIO_DIR, then the current one, without symbolic links', async () => {
  const box = new Sandbox(independentSteps('solo'));
  fs.symlinkSync(box.dir, path.join(box.root, 'link'));
  const directory = async (flags: string[], variables = {}) => {
    const args = ['run', box.config, '--batch', '--step', 'solo=printf %s "$CAPIO_DIR"', ...flags];
    return (await box.capio(args, variables).done).stdout;
  };
  expect(await directory(['--dir', 'link'], { CAPIO_DIR: box.side })).toBe(box.dir);
  expect(await directory([], { CAPIO_DIR: box.side })).toBe(box.side);
  expect(await directory([])).toBe(box.root);
});
