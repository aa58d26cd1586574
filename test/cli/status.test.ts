import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { CAPIO, eventually, Sandbox } from '../support/cli.js';

test('"status" says who waits for what, as text and as JSON', async () => {
  const box = new Sandbox();
  const run = box.run({ writer: '{ await go; echo data; } > f', reader: 'cat f' });
  const status = async (...flags: string[]) =>
    (await box.capio(['status', '--dir', box.dir, ...flags]).done).stdout;
  await eventually(async () => {
    const text = await status();
    expect(text).toMatch(/step reader: running\n {2}pid \d+ waiting .* bytes of f from writer\n/);
    expect(text).toContain('0 files committed, 1 incomplete\n  f: being written by writer\n');
  });
  expect(JSON.parse(await status('--json'))).toMatchObject({
    workflow: 'pair',
    waits: [{ step: 'reader', path: 'f', until: 'bytes' }],
  });
  box.write('go');
  expect((await run.done).status).toBe(0);
});

test.each(['status', 'stop'])('"%s" says how to start a daemon if there is none', async (name) => {
  const { status, stdout, stderr } = await new Sandbox().capio([name]).done;
  expect(stderr).toMatch(/^capio: .*capio-server/);
  expect(stdout).toBe('');
  expect(status).toBe(1);
});

test('"env" survives eval whatever the names hold', async () => {
  const box = new Sandbox();
  const name = `it's $(touch pwned) "x"\n\\`;
  const dir = path.join(box.root, name);
  fs.mkdirSync(dir);
  const show = 'eval "$("$@")"; printf "%s|" "$CAPIO_APP_NAME" "$CAPIO_DIR" "${LD_PRELOAD##*/}"';
  const args = ['-c', show, 'sh', process.execPath, CAPIO, 'env', '--dir', dir, '--app', name];
  expect((await box.start('sh', args).done).stdout).toBe(`${name}|${dir}|libcapio_posix.so|`);
});

test('a command run with the variables of "env" is a step', async () => {
  const box = new Sandbox();
  box.serve();
  const asStep = (step: string, command: string) => {
    const env = [process.execPath, CAPIO, 'env', '--dir', box.dir, '--app', step];
    return box.start('sh', ['-c', `eval "$("$@")"; exec sh -c '${command}'`, 'sh', ...env]).done;
  };
  const reader = asStep('reader', 'cat dir/f');
  await eventually(async () => {
    expect((await box.capio(['status', '--dir', box.dir]).done).stdout).toContain('waiting');
  });
  await asStep('writer', 'echo data > dir/f');
  expect(await reader).toMatchObject({ status: 0, stdout: 'data\n' });
});
