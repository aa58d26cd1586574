import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { CAPIO, eventually, processState, Sandbox, WRITER_READER } from '../support/cli.js';

const readsAll = 'cat f > "$SIDE/got" && signal whole';

test('a reader has the first line while the writer still runs', async () => {
  const { status, stdout, stderr } = await new Sandbox().run({
    writer: '{ echo one; await seen; echo two; } > f',
    reader: '{ read line; signal seen; echo $line; cat; } < f',
  }).done;
  expect(stdout).toBe('one\ntwo\n');
  expect(stderr).toMatch(/workflow "pair" ended well after .*, with 1 file committed/);
  expect(status).toBe(0);
});

test('a writer that closes its file on SIGTERM does not commit the part', async () => {
  const box = new Sandbox();
  const run = box.run({
    writer: `trap 'exec 3>&-; exit 0' TERM; exec 3> f; echo part >&3; signal writing; await never`,
    reader: `trap '' TERM; signal reading; ${readsAll}`,
  });
  await Promise.all([box.await('writing'), box.await('reading')]);
  run.child.kill('SIGINT');
  const { status, stderr } = await run.done;
  expect(stderr).toContain('incomplete files: f\n');
  expect(box.has('whole')).toBe(false);
  expect(status).toBe(1);
});

test('the summary blames the first failure, not the reader that followed it', async () => {
  const { stderr } = await new Sandbox().run({
    writer: 'exec 3> f; echo part >&3; await seen; exit 3',
    reader: `trap '' TERM; { read line; signal seen; cat; } < f`,
  }).done;
  expect(stderr).toContain('Input/output error');
  expect(stderr).toMatch(
    /workflow "pair" failed after [^:]*: step "writer" exited with status 3\n/,
  );
});

test('"capio stop" ends the run and its steps', async () => {
  const box = new Sandbox();
  const run = box.run({ writer: 'exec 3> f; publish pid $$; await never', reader: readsAll });
  const pid = await box.pid('pid');
  expect((await box.capio(['stop', '--dir', box.dir]).done).status).toBe(0);
  const { status, stderr } = await run.done;
  expect(stderr).toMatch(/workflow "pair" failed .*stop/);
  expect(stderr).toContain('incomplete files: f\n');
  expect(processState(pid)).toBeUndefined();
  expect(box.has('whole')).toBe(false);
  expect(status).toBe(1);
});

test('a process left holding an output is waited for, however idle', async () => {
  const box = new Sandbox();
  const run = box.run({
    writer: 'exec 3> f; (await go; echo late >&3) &',
    reader: 'true',
  });
  await eventually(() => expect(run.stderr).toContain('still has "f" open'));
  box.write('go');
  const { status, stderr } = await run.done;
  expect(stderr).toContain('1 file committed');
  expect(status).toBe(0);
});

test("the control characters of a file's name are spelt out", async () => {
  const box = new Sandbox({ name: 'odd', IO_Graph: [{ name: 'solo', output_stream: ['a*'] }] });
  const { stderr } = await box.run({ solo: `exec 3> 'a\x1bc\nb'; exit 1` }).done;
  expect(stderr).toContain('incomplete files: a\\x1bc\\x0ab\n');
  expect(stderr).not.toContain('\x1b');
});

test('a run that is interrupted leaves no socket or shared memory', async () => {
  const box = new Sandbox();
  const runtime = path.join(box.root, 'r');
  fs.mkdirSync(runtime);
  const args = box.runArguments({ writer: 'signal started; await never', reader: readsAll });
  const run = box.capio(args, { CAPIO_RUNTIME_DIR: runtime });
  await box.await('started');
  expect(fs.readdirSync(runtime)).not.toEqual([]);
  run.child.kill('SIGINT');
  await run.done;
  expect(fs.readdirSync(runtime)).toEqual([]);
});

test('a full stderr pipe does not stall the daemon', async () => {
  const noisy = { name: 'noisy' };
  const box = new Sandbox({ ...WRITER_READER, IO_Graph: [...WRITER_READER.IO_Graph, noisy] });
  // The line that says "noisy" has ended is written into a pipe that it has filled.
  const args = box.runArguments({
    noisy: 'dd if=/dev/zero of=/dev/fd/3 oflag=nonblock bs=1 3>&2 2> /dev/null; publish pid $$',
    writer: 'await pid; while [ -d /proc/$(cat "$SIDE/pid") ]; do sleep 0.02; done; echo data > f',
    reader: readsAll,
  });
  const lateReader = 'until [ -e "$SIDE/whole" ] || [ ! -d "$SIDE" ]; do sleep 0.02; done; cat';
  const pipeline = `"$@" 2>&1 | { ${lateReader}; }`;
  const { stdout } = await box.start('sh', ['-c', pipeline, 'sh', process.execPath, CAPIO, ...args])
    .done;
  expect(box.read('got')).toBe('data\n');
  expect(stdout).toContain('ended well');
});

test('a second run in the same directory is refused and harms nothing', async () => {
  const box = new Sandbox();
  const first = box.run({ writer: 'signal started; await go; echo data > f', reader: 'cat f' });
  await box.await('started');
  const second = await box.run({ writer: 'signal second', reader: 'signal second' }).done;
  expect(second.stderr).toMatch(/^capio: .*already/);
  expect(second.status).toBe(1);
  expect(box.has('second')).toBe(false);
  box.write('go');
  expect(await first.done).toMatchObject({ status: 0, stdout: 'data\n' });
});
