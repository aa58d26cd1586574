// A step that creates many files does so without asking. All the rules hold all the same.
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { Site } from '../support/daemon.js';
import { needs, pair, prepare, rule, signalWaits } from '../support/workflow.js';

const NUMBERED = pair(rule('on_close', 'update', 'f*'), ['f*']);

const create = (from: number, to: number, stem = 'f') =>
  `for ((i = ${from}; i <= ${to}; i++)); do echo $i > ${stem}$i; done`;
const read = (to: number) => `for ((i = 1; i <= ${to}; i++)); do read n < f$i; echo $n; done`;
const numbers = (to: number) => Array.from({ length: to }, (_, i) => `${i + 1}\n`).join('');

/** Enough for a permit. */
const FIRST = create(1, 8);

function filling(committed: string, mode: string) {
  return pair({ dirname: 'd', committed, mode }, ['d']);
}

test('files are created while the daemon is stopped, and commit when it goes on', async () => {
  const site = await new Site(NUMBERED).up();
  const writer = site.bare(
    'writer',
    `${FIRST}; signal began; await stopped; ${create(9, 200)}; signal wrote; ${create(201, 2000)}; await read`,
  );
  const reader = site.bare('reader', `${read(2000)}; signal read`);
  await site.await('began');
  site.server.child.kill('SIGSTOP');
  site.write('stopped');
  await site.await('wrote');
  site.server.child.kill('SIGCONT');
  expect(await reader.done).toMatchObject({ status: 0, stdout: numbers(2000) });
  expect((await writer.done).status).toBe(0);
});

test('a daemon that has gone to sleep hears of the next file, which can be streamed', async () => {
  const site = await new Site(pair(rule('on_close', 'no_update', 'f*'), ['f*'])).up();
  const stopAsking = signalWaits(site);
  site.bare('writer', `${FIRST}; await asleep; { echo one; await got; echo two; } > f9; await end`);
  const reader = site.bare('reader', 'cat f9 | { head -n 1; signal got; cat; }', {
    CAPIO_SHORT_READS: '1',
  });
  await site.await('reader-waits-for-creation');
  stopAsking();
  site.write('asleep');
  expect(await reader.done).toMatchObject({ status: 0, stdout: 'one\ntwo\n' });
});

test('what is created while no daemon runs commits once, or fails if its writer was killed', async () => {
  const site = await new Site(NUMBERED).up();
  site.bare(
    'writer',
    `${create(1, 20)}; signal began; await down; ${create(21, 40)}
    (echo part; kill -KILL $BASHPID) > f41 || exec 3> f42
    echo one >&3; signal wrote; await up; echo two >&3; exec 3>&-; ${create(43, 700)}; signal all; await end`,
  );
  await site.await('began');
  await site.killServer();
  site.write('down');
  await site.await('wrote');
  await site.up();
  await site.killServer();
  await site.up();
  site.write('up');
  await site.await('all');
  const reader = await site.bare('reader', `${read(40)}; cat f42 f700 f41`).done;
  expect(reader).toMatchObject({ status: 1, stdout: `${numbers(40)}one\ntwo\n700\n` });
  expect(reader.stderr).toContain('was killed while writing it');
  const committed = [];
  for await (const event of site.client.events()) {
    if (event.type === 'committed') committed.push(event.path);
    if (event.type === 'step_ended') break;
  }
  expect([committed.length, new Set(committed).size]).toEqual([699, 699]);
});

test.for([
  ['opened again', ''],
  ['made again after its consumer removed it', 'signal wrote; await removed'],
])('a committed file cannot be %s', async ([, between]) => {
  const site = await new Site(NUMBERED).up();
  const writer = site.bare('writer', `${create(1, 12)}\n${between}\necho again > f10`);
  if (between) site.bare('reader', 'await wrote; rm f10; signal removed');
  const { status, stderr } = await writer.done;
  expect([status, stderr]).toEqual([1, expect.stringContaining('use on_close:2')]);
});

test('a directory commits at its count, and the file after it is refused', async () => {
  const site = await new Site(filling('n_files:30', 'no_update')).up();
  const writer = site.bare('writer', `mkdir d; ${create(1, 31, 'd/f')}`);
  const { status, stderr } = await writer.done;
  expect([status, stderr]).toEqual([1, expect.stringContaining('use n_files:31')]);
  expect(fs.readdirSync(path.join(site.dir, 'd'))).toHaveLength(30);
});

test('a listing ends at the count while the producer runs on', async () => {
  const site = await new Site(filling('n_files:600', 'no_update')).up();
  site.bare('writer', `mkdir d; ${create(1, 600, 'd/f')}; await end`);
  const reader = await site.bare('reader', 'ls d | wc -l').done;
  expect(reader).toMatchObject({ status: 0, stdout: '600\n' });
});

test('processes that create the same names at once share each file', async () => {
  const site = await new Site(pair(rule('on_close:3', 'update', 'f*'), ['f*'])).up();
  const append = 'for ((i = 1; i <= 400; i++)); do echo $i >> f$i; done';
  const writer = site.bare(
    'writer',
    `${create(1, 8, 'f-')}; for rank in 1 2 3; do ${append} & done; wait; await read`,
  );
  const reader = site.bare(
    'reader',
    'for ((i = 1; i <= 400; i++)); do mapfile < f$i; echo ${#MAPFILE[@]}; done; signal read',
  );
  expect(await reader.done).toMatchObject({ status: 0, stdout: '3\n'.repeat(400) });
  expect((await writer.done).status).toBe(0);
});

test('an earlier step lists none of the files of a later one', async () => {
  const site = await new Site({
    name: 'order',
    IO_Graph: [
      { name: 'first', output_stream: ['x'] },
      { name: 'second', input_stream: ['x'], output_stream: ['f*'] },
    ],
  }).up();
  const first = site.bare('first', 'await began; until [ -e $SIDE/wrote ]; do echo *; done; : > x');
  const second = site.bare('second', `${FIRST}; signal began; ${create(9, 1500)}; signal wrote`);
  const { status, stdout } = await first.done;
  expect([status, stdout.replaceAll('*\n', '')]).toEqual([0, '']);
  expect((await second.done).status).toBe(0);
});

test('a step waits for an output of another that was added to the config meanwhile', async () => {
  const site = await new Site(pair(rule('on_close', 'update', 'g*'), ['g*'])).up();
  signalWaits(site);
  const writer = site.bare('writer', `${FIRST}; signal began; await added; echo mine >> f9`);
  await site.await('began');
  await site.client.add(
    JSON.stringify({ name: 'more', IO_Graph: [{ name: 'other', output_stream: ['f9'] }] }),
  );
  site.write('added');
  await site.await('writer-waits-for-commit');
  await site.bare('other', 'echo theirs > f9').done;
  expect((await writer.done).status).toBe(0);
  expect(fs.readFileSync(path.join(site.dir, 'f9'), 'utf8')).toBe('theirs\nmine\n');
});

test('files follow a directory that is renamed into place, and its old name starts afresh', async () => {
  const site = await new Site(filling('on_termination', 'update')).up();
  const fill = `mkdir t; ${create(1, 30, 't/f')}`;
  const writer = site.bare('writer', `mkdir d; ${fill}; mv t d/a; ${fill}; mv t d/b`);
  const reader = await site.bare('reader', 'cat d/*/* | wc -l').done;
  expect(reader).toMatchObject({ status: 0, stdout: '60\n' });
  expect((await writer.done).status).toBe(0);
});

test('a file is found even if the message about it is lost', async () => {
  const site = await new Site(NUMBERED).up();
  const stopAsking = signalWaits(site);
  // With no descriptor to spare, the subshell cannot connect to the daemon.
  site.bare(
    'writer',
    `${FIRST}; await asleep; (exec 0<&- 900>&-; ulimit -n 3; exec 0> f9; echo 9 >&0 2>&-) || :
    await end`,
  );
  const reader = site.bare('reader', 'ls f9');
  await site.await('reader-waits-for-creation');
  stopAsking();
  site.write('asleep');
  expect(await reader.done).toMatchObject({ status: 0, stdout: 'f9\n' });
});

test('files that a step creates beside its static programs are not taken for theirs', async (context) => {
  needs(context, 'cc -print-file-name=libc.a | grep -q /');
  const site = await new Site(NUMBERED).up();
  prepare(site, `echo 'int main(void) { return 0; }' | cc -static -xc - -o $SIDE/static`);
  const writer = await site.bare(
    'writer',
    `until [ -e $SIDE/all ]; do $SIDE/static; done & ${create(1, 2000)}; signal all; wait`,
  ).done;
  expect(writer.status, writer.stderr).toBe(0);
});

test('a step of a run whose daemon was killed creates no file in the next run', async () => {
  const site = await new Site(NUMBERED).up();
  const old = site.bare('writer', `${FIRST}; signal began; await next; echo old > f9`);
  await site.await('began');
  await site.killServer();
  site.run({ writer: 'signal next; await end', reader: 'true' });
  const { status, stderr } = await old.done;
  expect([status, stderr]).toEqual([1, expect.stringContaining('is gone, and its run too')]);
  expect(fs.existsSync(path.join(site.dir, 'f9'))).toBe(false);
});
