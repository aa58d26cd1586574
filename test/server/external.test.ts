import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { eventually, Sandbox } from '../support/cli.js';
import { Site } from '../support/daemon.js';
import { pair, rule, signalWaits, STREAMED } from '../support/workflow.js';

async function watching(config = STREAMED, before?: (dir: string) => void) {
  const site = new Site(config);
  before?.(site.dir);
  await site.up(['-c', site.config, '--external', 'writer']);
  signalWaits(site);
  const file = (name = 'f') => path.join(site.dir, name);
  const commit = (...args: string[]) => site.capio(['commit', '--dir', site.dir, ...args]).done;
  return { site, file, commit };
}

test('bytes flow as the file grows, and neither a close nor silence ends it', async () => {
  const { site, file, commit } = await watching(STREAMED, (dir) =>
    fs.writeFileSync(path.join(dir, 'f'), 'stale\n'),
  );
  const reader = site.exec('reader', 'sed -u "" f');
  await site.await('reader-waits-for-creation');
  let sent = '';
  for (const line of ['one\n', 'two\n', 'three\n']) {
    fs.writeFileSync(file(), line, { flag: sent ? 'a' : 'w' });
    sent += line;
    await eventually(() => expect(reader.stdout).toBe(sent));
  }
  await site.await('reader-waits-for-bytes');
  fs.appendFileSync(file(), 'last\n');
  expect((await commit('f')).status).toBe(0);
  expect(await reader.done).toMatchObject({ status: 0, stdout: `${sent}last\n` });
});

test('entries are listed as they appear, and --step commits them all', async () => {
  const { site, file, commit } = await watching(pair({ dirname: 'd', mode: 'no_update' }, ['d']));
  const reader = site.exec('reader', 'cat d/*');
  fs.mkdirSync(file('d'));
  fs.writeFileSync(file('d/a'), '1\n');
  await site.await('reader-waits-for-listing');
  fs.writeFileSync(file('d/b'), '2\n');
  expect((await commit('--step', 'writer')).status).toBe(0);
  expect(await reader.done).toMatchObject({ status: 0, stdout: '1\n2\n' });
});

test('a file that was there before the daemon can be committed as it is', async () => {
  const { site, file, commit } = await watching(pair([]), (dir) =>
    fs.writeFileSync(path.join(dir, 'f'), 'ready\n'),
  );
  const reader = site.exec('reader', 'cat f');
  await commit(file());
  expect((await reader.done).stdout).toBe('ready\n');
});

test('bytes that were rewritten after they were read fail the reader at the commit', async () => {
  const { site, file, commit } = await watching();
  const reader = site.exec('reader', 'sed -u "" f');
  fs.writeFileSync(file(), 'draft\n');
  await eventually(() => expect(reader.stdout).toBe('draft\n'));
  fs.writeFileSync(file(), 'FINAL\n', { flag: 'r+' });
  await commit('f');
  expect(await reader.done).toMatchObject({
    status: 4,
    stderr: expect.stringContaining('"mode": "update"'),
  });
});

test('a change after the commit fails the file', async () => {
  const { site, file, commit } = await watching(pair(rule('on_close', 'update')));
  fs.writeFileSync(file(), 'one\n');
  await commit('f');
  fs.appendFileSync(file(), 'two\n');
  await eventually(() => expect(site.server.stderr).toContain('after `capio commit`'));
  expect((await site.exec('reader', 'cat f').done).stderr).toContain('Input/output error');
});

test.for([
  [['f'], 1, '"f" does not exist'],
  [['other'], 1, 'not an output of a step that was named with --external'],
  [['--step', 'reader'], 1, 'step "reader" was not named with --external'],
  [['/etc/hostname'], 2, 'is not in'],
  [[], 2, 'needs a PATH or --step'],
] as const)('capio commit %j is refused', async ([args, status, message]) => {
  const { commit } = await watching();
  expect(await commit(...args)).toMatchObject({ status, stderr: expect.stringContaining(message) });
});

test('capio run needs no command for the step, and --clean spares its files', async () => {
  const box = new Sandbox(STREAMED);
  signalWaits(box);
  const run = box.run({ reader: 'cat f' }, '--external', 'writer', '--clean');
  await box.await('reader-waits-for-creation');
  fs.writeFileSync(path.join(box.dir, 'f'), 'data\n');
  await box.capio(['commit', 'f', '--dir', box.dir]).done;
  expect(await run.done).toMatchObject({ status: 0, stdout: 'data\n' });
  expect(fs.readdirSync(box.dir)).toEqual(['f']);
});

test('capio run does not end well before the bytes that were streamed have been checked', async () => {
  const box = new Sandbox(STREAMED);
  signalWaits(box);
  const run = box.run({ reader: 'head -c 4 f > /dev/null' }, '--external', 'writer');
  await box.await('reader-waits-for-creation');
  fs.writeFileSync(path.join(box.dir, 'f'), Buffer.alloc(4));
  await eventually(() => expect(run.stderr).toContain('waiting for `capio commit` of "f"'));
  fs.writeFileSync(path.join(box.dir, 'f'), 'data', { flag: 'r+' });
  await box.capio(['commit', 'f', '--dir', box.dir]).done;
  expect(await run.done).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('read too early'),
  });
});

test.for([
  ['>>', 0],
  ['1<>', 4],
] as const)(
  'a restarted daemon still knows what was streamed (`echo two %s f`)',
  async ([how, status]) => {
    const { site, file, commit } = await watching();
    const reader = site.exec('reader', 'sed -u "" f');
    fs.writeFileSync(file(), 'one\n');
    await eventually(() => expect(reader.stdout).toBe('one\n'));
    await site.killServer();
    await site.start('sh', ['-c', `echo two ${how} dir/f`]).done;
    await site.up(['-c', site.config, '--external', 'writer']);
    await commit('f');
    expect((await reader.done).status).toBe(status);
  },
);
