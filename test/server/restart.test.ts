import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { eventually } from '../support/cli.js';
import { Site } from '../support/daemon.js';
import { pair, rule, signalWaits, STREAMED } from '../support/workflow.js';

async function served(config = STREAMED) {
  const site = await new Site(config).up();
  signalWaits(site);
  return site;
}

async function restart(site: Site, meanwhile?: () => unknown) {
  await site.killServer();
  await meanwhile?.();
  await site.up();
}

const journalOf = (site: Site) => path.join(site.runtime, 'journal');

test.for(['exec', 'bare'] as const)(
  '%s steps carry on across a kill in mid-stream',
  async (launch) => {
    const site = await served();
    const writer = site[launch](
      'writer',
      '{ echo one; await down; echo two; signal wrote; await up; echo three; } > f',
    );
    const reader = site[launch]('reader', 'cat f');
    await site.await('reader-waits-for-bytes');
    await restart(site, () => (site.write('down'), site.await('wrote')));
    site.write('up');
    expect(await reader.done).toMatchObject({ status: 0, stdout: 'one\ntwo\nthree\n' });
    expect((await writer.done).status).toBe(0);
  },
);

test('a close while no daemon runs still commits, and counts once', async () => {
  const site = await served(pair(rule('on_close:2', 'update')));
  const writer = site.exec(
    'writer',
    `exec 3> f; echo one >&3; await down; exec 3>&-; signal closed
    await again; exec 3>> f; echo two >&3; signal reopened; await down2; exec 3>&-; signal closed2; await read`,
  );
  const reader = site.exec('reader', 'cat f; signal read');
  await site.await('reader-waits-for-commit');
  await restart(site, () => (site.write('down'), site.await('closed')));
  await eventually(async () => expect((await site.client.status()).waits).toHaveLength(1));
  site.write('again');
  await site.await('reopened');
  await restart(site, () => (site.write('down2'), site.await('closed2')));
  expect(await reader.done).toMatchObject({ status: 0, stdout: 'one\ntwo\n' });
  expect((await writer.done).status).toBe(0);
});

test('a writer that is killed while no daemon runs fails its file', async () => {
  const site = await served();
  site.exec(
    'writer',
    `sh -c 'echo part; until [ -e $SIDE/down ]; do :; done; kill -KILL $$' > f || signal killed; await never`,
  );
  const reader = site.exec('reader', 'cat f');
  await site.await('reader-waits-for-bytes');
  await restart(site, () => (site.write('down'), site.await('killed')));
  expect(await reader.done).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('was killed while writing it'),
  });
});

test('a step that starts or ends while no daemon runs waits for the next one', async () => {
  const site = await served(pair([]));
  const writer = site.bare('writer', 'echo whole > f; signal wrote; await down; signal ending');
  await site.await('wrote');
  await site.killServer();
  const reader = site.bare('reader', 'cat f');
  site.write('down');
  await site.await('ending');
  await site.up();
  expect([(await writer.done).status, (await reader.done).stdout]).toEqual([0, 'whole\n']);
});

test('a commit outlives the daemon, also with a torn last record', async () => {
  const site = await served();
  await site.exec('writer', 'echo whole > f').done;
  await restart(site, () => fs.appendFileSync(journalOf(site), '{"type":"began","insta'));
  await restart(site);
  expect(await site.exec('reader', 'cat f').done).toMatchObject({ status: 0, stdout: 'whole\n' });
});

test('after a run that was over, the next daemon begins a new one', async () => {
  const site = await served();
  await Promise.all([site.exec('writer', 'echo old > f').done, site.exec('reader', ':').done]);
  await restart(site);
  const reader = site.exec('reader', 'cat f');
  await site.exec('writer', 'await reader-waits-for-creation; echo new > f').done;
  expect((await reader.done).stdout).toBe('new\n');
});

test.for([
  [
    'damaged',
    (text: string) => text.replace('"began"', 'began'),
    /journal:2: the record is damaged; remove the file/,
  ],
  [
    'of a later version',
    (text: string) => text.replace('"version":1', '"version":2'),
    /journal:1: not a journal of version 1/,
  ],
] as const)('a journal that is %s is refused and kept', async ([, spoil, message]) => {
  const site = await served();
  await site.exec('writer', 'echo whole > f').done;
  await site.killServer();
  const text = spoil(fs.readFileSync(journalOf(site), 'utf8'));
  fs.writeFileSync(journalOf(site), text);
  expect(await site.serve().done).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(message),
  });
  expect(fs.readFileSync(journalOf(site), 'utf8')).toBe(text);
});

test('a run with live steps is not resumed under another config', async () => {
  const site = await served();
  site.exec('writer', 'signal began; await never');
  await site.await('began');
  await site.killServer();
  fs.writeFileSync(site.config, JSON.stringify(pair([])));
  expect(await site.serve().done).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('with another config'),
  });
});

test('memory files survive a restart', async () => {
  const site = await served(pair([], ['f'], { storage: { memory: ['f'] } }));
  await site.exec('writer', 'echo whole > f').done;
  await restart(site);
  expect((await site.exec('reader', 'cat f').done).stdout).toBe('whole\n');
  await eventually(() => expect(fs.readdirSync(site.dir)).toEqual([]));
});

test("another job of the scheduler does not inherit a killed job's files", async () => {
  const site = await new Site().up(undefined, { SLURM_JOB_ID: '1' });
  signalWaits(site);
  await site.exec('writer', 'echo old > f').done;
  await site.killServer();
  await site.up(undefined, { SLURM_JOB_ID: '2' });
  const reader = site.exec('reader', 'cat f');
  await site.exec('writer', 'await reader-waits-for-creation; echo new > f').done;
  expect((await reader.done).stdout).toBe('new\n');
});
