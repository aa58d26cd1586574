import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { DaemonError, type ReadinessEvent, readinessEvents } from '../../src/index.js';
import { eventually, processState, type Running } from '../support/cli.js';
import { Site } from '../support/daemon.js';
import { pair, rule } from '../support/workflow.js';

const MANY_FILES = pair(rule('on_close', 'update', 'part*'), ['part*']);
const writeParts = (count: number) => `for i in $(seq ${count}); do : > part$i; done`;

const subscribe = (site: Site, ...flags: string[]) =>
  site.capio(['events', '--dir', site.dir, ...flags]);

function printed({ stdout }: Pick<Running, 'stdout'>): ReadinessEvent[] {
  const lines = stdout.split('\n').slice(0, -1);
  return lines.map((line) => JSON.parse(line));
}

const brief = (event: ReadinessEvent) =>
  `${event.type} ${'path' in event ? event.path : event.step}`;

const hears = (subscriber: Running, event: string) =>
  eventually(() => expect(printed(subscriber).map(brief)).toContain(event));

/** What a subscriber that comes now is given, up to and with `last`. */
async function history(site: Site, last: string, after?: number): Promise<ReadinessEvent[]> {
  const events: ReadinessEvent[] = [];
  for await (const event of readinessEvents({ dir: site.dir, after })) {
    events.push(event);
    if (brief(event) === last) break;
  }
  return events;
}

const numbersOf = (events: ReadinessEvent[]) => events.map(({ seq }) => seq);
const oneTo = (length: number) => Array.from({ length }, (_, i) => i + 1);

describe('what is announced', () => {
  test('a no_update file is ready at its creation, and committed while its step still runs', async () => {
    const site = await new Site().up();
    const subscriber = subscribe(site);
    site.exec('writer', '{ echo one; await close; } > f; await end');
    await hears(subscriber, 'ready f');
    expect(printed(subscriber)).toHaveLength(3);
    site.write('close');
    await hears(subscriber, 'committed f');
    site.write('end');
    await hears(subscriber, 'step_ended writer');
    expect(printed(subscriber)).toEqual([
      { seq: 1, type: 'step_started', step: 'writer' },
      { seq: 2, type: 'created', path: 'f', kind: 'file' },
      { seq: 3, type: 'ready', path: 'f' },
      { seq: 4, type: 'committed', path: 'f' },
      { seq: 5, type: 'step_ended', step: 'writer' },
    ]);
  });

  test('an update file is ready only at its commit, and one that is never made has no event', async () => {
    const site = await new Site(pair([], ['f', 'never'])).up();
    await site.exec('writer', 'echo whole > f').done;
    await site.exec('reader', ':').done;
    expect((await history(site, 'step_ended reader')).map(brief)).toEqual([
      'step_started writer',
      'created f',
      'step_ended writer',
      'committed f',
      'ready f',
      'step_started reader',
      'step_ended reader',
    ]);
  });

  test('a failed step and its uncommitted file each give the cause', async () => {
    const site = await new Site(pair([])).up();
    await site.exec('writer', 'echo part > f; exit 3').done;
    expect((await history(site, 'failed f')).slice(2)).toEqual([
      { seq: 3, type: 'step_ended', step: 'writer', failure: 'exited with status 3' },
      { seq: 4, type: 'failed', path: 'f', failure: 'step "writer" exited with status 3' },
    ]);
  });

  test("each entry of a produced directory comes before the directory's commit", async () => {
    const rules = { dirname: 'd', committed: 'n_files:2', mode: 'no_update' };
    const site = await new Site(pair(rules, ['d'])).up();
    site.exec('writer', 'mkdir d; : > d/b; : > d/a; await never');
    const events = await history(site, 'committed d');
    expect(events[1]).toEqual({ seq: 2, type: 'created', path: 'd', kind: 'directory' });
    expect(events.filter(({ type }) => type === 'entry')).toMatchObject([
      { path: 'd/b', directory: 'd' },
      { path: 'd/a', directory: 'd' },
    ]);
  });

  test('an undeclared file is announced, and an excluded one is not', async () => {
    const site = await new Site(pair([], ['f'], { exclude: ['*.tmp'] })).up();
    await site.exec('writer', ': > f.tmp; : > extra').done;
    const events = await history(site, 'ready extra');
    expect(events.filter((event) => 'path' in event).map(brief)).toEqual([
      'created extra',
      'committed extra',
      'ready extra',
    ]);
  });
});

describe('a subscriber', () => {
  test('that comes late gets all that an early one got, and --after leaves out the start', async () => {
    const site = await new Site(MANY_FILES).up();
    const early = subscribe(site);
    await site.exec('writer', writeParts(400)).done;
    await site.exec('reader', ':').done;
    const all = [early, subscribe(site), subscribe(site, '--after', '1100')];
    for (const subscriber of all) await hears(subscriber, 'step_ended reader');
    await site.client.stop();
    const outcomes = await Promise.all(all.map(({ done }) => done));
    expect(outcomes.map(({ status }) => status)).toEqual([0, 0, 0]);
    const [first, late, rest] = outcomes.map(printed);
    expect(numbersOf(first)).toEqual(oneTo(3 * 400 + 4));
    expect([late, rest]).toEqual([first, first.slice(1100)]);
  });

  test('gets each event once and in order across kill -9 of the daemon, under the same numbers', async () => {
    const site = await new Site(pair(rule('on_close', 'no_update', '[fg]'), ['f', 'g'])).up();
    const subscriber = subscribe(site);
    site.exec('writer', 'exec 3> f; await down; exec 3>&-; signal closed; await up; : > g');
    await hears(subscriber, 'ready f');
    await site.killServer();
    site.write('down');
    await site.await('closed');
    await site.up();
    await hears(subscriber, 'committed f');

    // It misses these, and the daemon that made them.
    subscriber.child.kill('SIGSTOP');
    site.write('up');
    await history(site, 'step_ended writer');
    await site.killServer();
    await site.up();
    subscriber.child.kill('SIGCONT');
    await hears(subscriber, 'step_ended writer');
    const events = printed(subscriber);
    expect(events.map(brief).filter((event) => !event.startsWith('step'))).toEqual(
      ['f', 'g'].flatMap((name) => [`created ${name}`, `ready ${name}`, `committed ${name}`]),
    );
    expect(numbersOf(events)).toEqual(oneTo(8));
    expect(await history(site, 'step_ended writer')).toEqual(events);
  });

  test('is told when the next daemon serves another run', async () => {
    const site = await new Site().up();
    const subscriber = subscribe(site);
    await site.exec('writer', ': > f').done;
    await site.exec('reader', ':').done;
    await hears(subscriber, 'step_ended reader');
    await site.killServer();
    await site.up();
    expect(await subscriber.done).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('another has begun'),
    });
  });

  test('that is suspended, or whose output nobody reads, stalls nothing and loses nothing', async () => {
    const site = await new Site(MANY_FILES).up();
    const [suspended, unread] = [subscribe(site), subscribe(site)];
    const writer = site.exec('writer', `await go; ${writeParts(3000)}`);
    for (const subscriber of [suspended, unread]) await hears(subscriber, 'step_started writer');
    suspended.child.kill('SIGSTOP');
    unread.child.stdout.pause();
    await eventually(() => expect(processState(suspended.child.pid)).toBe('T'));
    site.write('go');
    expect((await writer.done).status).toBe(0);
    expect((await site.exec('reader', 'ls | wc -l').done).stdout).toBe('3000\n');

    suspended.child.kill('SIGCONT');
    unread.child.stdout.resume();
    for (const subscriber of [suspended, unread]) {
      await hears(subscriber, 'step_ended reader');
      expect(numbersOf(printed(subscriber))).toEqual(oneTo(3 * 3000 + 4));
    }
  });

  test('ends quietly when its reader has gone', async () => {
    const site = await new Site().up();
    const subscriber = subscribe(site);
    site.exec('writer', 'await go; : > f');
    await hears(subscriber, 'step_started writer');
    subscriber.child.stdout.destroy();
    site.write('go');
    expect(await subscriber.done).toMatchObject({ status: 0, stderr: '' });
  });

  test('with a bad --after is a usage error', async () => {
    expect(await subscribe(new Site(), '--after', '-1').done).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('whole number'),
    });
  });
});

describe('readinessEvents', () => {
  test('goes on from `after`', async () => {
    const site = await new Site().up();
    await site.exec('writer', ': > f').done;
    expect(numbersOf(await history(site, 'step_ended writer', 3))).toEqual([4, 5]);
  });

  test('gives a consumer that lags what happened up to the stop, and then ends', async () => {
    const site = await new Site().up();
    site.exec('writer', 'exec 3> f; signal opened; await never');
    await site.await('opened');
    const events: string[] = [];
    for await (const event of readinessEvents({ dir: site.dir })) {
      if (events.push(brief(event)) > 1) continue;
      await site.client.stop();
      await site.server.done;
    }
    expect(events.slice(3)).toEqual(['step_ended writer', 'failed f', 'step_ended reader']);
  });

  test.for([1, 5])('ends at its signal, given at event %i of 5', async (last) => {
    const site = await new Site().up();
    await site.exec('writer', ': > f').done;
    await history(site, 'step_ended writer');
    const control = new AbortController();
    const numbers: number[] = [];
    for await (const { seq } of readinessEvents({ dir: site.dir, signal: control.signal })) {
      if (numbers.push(seq) === last) control.abort();
    }
    expect(numbers).toEqual(oneTo(last));
  });

  test('ends at its signal while it waits for an event', async () => {
    const site = await new Site().up();
    await site.client.begin({ id: 'one', step: 'writer', pid: process.pid });
    const control = new AbortController();
    const events = readinessEvents({ dir: site.dir, signal: control.signal });
    await events.next();
    const waiting = events.next();
    await site.client.status();
    control.abort();
    expect((await waiting).done).toBe(true);
  });

  test('names a bad `after`', async () => {
    const site = await new Site().up();
    await expect(readinessEvents({ dir: site.dir, after: -1 }).next()).rejects.toThrow(
      new TypeError('options.after must be a whole number from 0'),
    );
  });

  test('throws a DaemonError if no daemon serves the workflow', async () => {
    const site = await new Site().up();
    const first = readinessEvents({ dir: site.dir, workflow: 'other' }).next();
    await expect(first).rejects.toBeInstanceOf(DaemonError);
    await expect(first).rejects.toThrow('no daemon answers for workflow "other"');
  });
});

describe('capio wait', () => {
  const wait = (site: Site, ...args: string[]) => site.capio(['wait', '--dir', site.dir, ...args]);

  function ask(site: Site, name: string, until: 'ready' | 'committed') {
    onTestFinished(() => site.client.close());
    return site.client.wait(name, until);
  }

  test('returns at the creation under no_update, and with --committed only for a whole file', async () => {
    const site = await new Site().up();
    const [ready, committed] = [wait(site, 'f'), wait(site, '--committed', 'f')];
    site.exec('writer', 'exec 3> f; await fail; kill -KILL $$');
    expect(await ready.done).toEqual({ status: 0, stdout: '', stderr: '' });
    site.write('fail');
    expect(await committed.done).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^capio: "f" is incomplete: .*killed/),
    });
  });

  test('returns at the commit under update, while the producer runs, and at once afterwards', async () => {
    const site = await new Site(pair(rule('on_close', 'update'))).up();
    const waiter = wait(site, path.join(site.dir, 'f'));
    site.exec('writer', 'echo whole > f; await never');
    expect((await waiter.done).status).toBe(0);
    expect(fs.readFileSync(path.join(site.dir, 'f'), 'utf8')).toBe('whole\n');
    expect((await wait(site, '--committed', 'f').done).status).toBe(0);
  });

  test('takes neither the copy of an earlier run nor an uncommitted update file', async () => {
    const site = new Site(pair([]));
    fs.writeFileSync(path.join(site.dir, 'f'), 'stale');
    await site.up();
    const state = ask(site, 'f', 'ready');
    await site.exec('writer', 'echo part > f; exit 3').done;
    expect(await state).toEqual({ state: 'failed', failure: 'step "writer" exited with status 3' });
  });

  test('fails if the producers end without making the file, unless it is on disk', async () => {
    const site = new Site(pair([], ['f', 'kept']));
    fs.writeFileSync(path.join(site.dir, 'kept'), '');
    await site.up();
    const [missing, kept] = [wait(site, 'f'), wait(site, 'kept')];
    await site.exec('writer', ':').done;
    expect((await kept.done).status).toBe(0);
    expect(await missing.done).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('"f" was not made'),
    });
  });

  test('takes an input from disk, and waits for an undeclared path until no step is left', async () => {
    const site = await new Site().up();
    fs.writeFileSync(path.join(site.dir, 'input'), '');
    expect((await wait(site, 'input').done).status).toBe(0);
    const [extra, misspelt] = [wait(site, 'extra'), wait(site, 'misspelt')];
    await site.exec('writer', ': > f').done;
    await site.exec('reader', ': > extra').done;
    expect((await extra.done).status).toBe(0);
    expect(await misspelt.done).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('"misspelt" was not made'),
    });
  });

  test('carries on across kill -9 of the daemon', async () => {
    const site = await new Site().up();
    const state = ask(site, 'f', 'committed');
    site.exec('writer', '{ signal opened; await close; } > f; await never');
    await site.await('opened');
    await site.killServer();
    await site.up();
    site.write('close');
    expect(await state).toEqual({ state: 'committed' });
  });

  test('is told when the daemon stops first', async () => {
    const site = await new Site({ name: 'CAPIO' }).up(['-c', 'dynamic']);
    const outcome = ask(site, 'f', 'ready').catch((error: Error) => error.message);
    await site.exec('any', ':').done;
    await site.client.stop();
    expect(await outcome).toBe('the daemon was stopped');
  });

  test('refuses a path outside the directory', async () => {
    const site = new Site();
    expect(await wait(site, site.config).done).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('is not in'),
    });
  });
});
