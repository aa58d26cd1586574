import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { addConfig, DaemonError } from '../../src/index.js';
import { Site } from '../support/daemon.js';
import { pair, rule, signalWaits, STREAMED } from '../support/workflow.js';

const DYNAMIC = ['-c', 'dynamic'];

async function dynamicSite(): Promise<Site> {
  const site = await new Site({ name: 'CAPIO' }).up(DYNAMIC);
  signalWaits(site);
  return site;
}

function add(site: Site, config: object | string) {
  site.write('added.json', typeof config === 'string' ? config : JSON.stringify(config));
  return site.capio(['add', path.join(site.side, 'added.json'), '--dir', site.dir]).done;
}

const graph = (...steps: object[]) => ({ name: 'more', IO_Graph: steps });
const stepsOf = async (site: Site) => (await site.client.status()).steps.map(({ name }) => name);

/** The writer closes the file only once the reader has its first line. */
async function expectStreaming(site: Site, file = 'f'): Promise<void> {
  const reader = site.exec('reader', `{ head -c 2; signal read; cat; } < ${file}`);
  site.exec('writer', `await reader-waits-for-creation; { echo 1; await read; echo 2; } > ${file}`);
  expect(await reader.done).toMatchObject({
    status: 0,
    stdout: '1\n2\n',
  });
}

test('a dynamic daemon starts with no steps, and streams by the rules that are added', async () => {
  const site = await dynamicSite();
  expect(await site.client.status()).toMatchObject({ dynamic: true, steps: [] });
  expect(await add(site, STREAMED)).toEqual({ status: 0, stdout: '', stderr: '' });
  expect(await stepsOf(site)).toEqual(['writer', 'reader']);
  await expectStreaming(site);
});

test('a step that is added to a daemon with a config reads what was committed before', async () => {
  const site = await new Site().up();
  await site.exec('writer', 'echo whole > f').done;
  expect((await site.exec('late', 'cat f').done).stderr).toContain('unknown step "late"');
  await addConfig({ dir: site.dir }, graph({ name: 'late', input_stream: ['f'] }));
  expect(await site.exec('late', 'cat f').done).toMatchObject({ status: 0, stdout: 'whole\n' });
});

test('a later rule replaces an earlier one for a file that is yet to be made', async () => {
  const site = await new Site(pair(rule('on_close', 'update'))).up();
  signalWaits(site);
  await addConfig({ dir: site.dir }, JSON.stringify(STREAMED));
  await expectStreaming(site);
});

test('a running step waits for a file that it has read as an undeclared one, once it is declared', async () => {
  const site = await dynamicSite();
  fs.writeFileSync(path.join(site.dir, 'f'), 'stale\n');
  const reader = site.exec('reader', 'cat f; signal looked; await added; cat f');
  await site.await('looked');
  await addConfig({ dir: site.dir }, STREAMED);
  site.write('added');
  site.exec('writer', 'await reader-waits-for-creation; echo fresh > f');
  expect((await reader.done).stdout).toBe('stale\nfresh\n');
});

test('a wait for a path outlasts the steps of a dynamic daemon, and follows later rules', async () => {
  const site = await dynamicSite();
  const state = site.client.wait('f', 'committed');
  await addConfig({ dir: site.dir }, graph({ name: 'first' }));
  await site.exec('first', ':').done;
  await addConfig({ dir: site.dir }, STREAMED);
  site.exec('writer', 'echo whole > f; await never');
  expect(await state).toEqual({ state: 'committed' });
});

test('added outputs stream in a directory that is a symbolic link', async () => {
  const site = await dynamicSite();
  fs.mkdirSync(path.join(site.root, 'scratch'));
  fs.symlinkSync(path.join(site.root, 'scratch'), path.join(site.dir, 'out'));
  // More often than the page has room for links.
  for (let i = 0; i < 40; i++)
    await addConfig({ dir: site.dir }, pair(rule('on_close', 'no_update', 'out/f'), ['out/f']));
  await expectStreaming(site, 'out/f');
});

describe('after kill -9 of a dynamic daemon', () => {
  test('the added rules hold', async () => {
    const site = await dynamicSite();
    await add(site, STREAMED);
    await site.killServer();
    await site.up(DYNAMIC);
    await expectStreaming(site);
  });

  test('the run goes on though all its steps had ended, until `capio stop`', async () => {
    const site = await dynamicSite();
    await add(site, graph({ name: 'writer', output_stream: ['f'] }));
    await site.exec('writer', 'echo whole > f').done;
    await site.killServer();
    await site.up(DYNAMIC);
    expect(await site.client.status()).toMatchObject({
      steps: [{ name: 'writer', state: 'ended' }],
      committedFiles: 1,
    });
    await site.client.stop();
    await site.server.done;
    await site.up(DYNAMIC);
    expect(await stepsOf(site)).toEqual([]);
  });
});

describe('an addition is refused, and leaves no trace', () => {
  const misspelt = pair(rule('on_clse', 'update'));

  test('if it is a bad config', async () => {
    const site = await dynamicSite();
    expect(await add(site, misspelt)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/added\.json:1:\d+: .*did you mean "on_close"/),
    });
    const refusal = addConfig({ dir: site.dir }, misspelt);
    await expect(refusal).rejects.toBeInstanceOf(DaemonError);
    await expect(refusal).rejects.toThrow(/\(added config\):1:\d+: .*did you mean "on_close"/);
    await site.killServer();
    await site.up(DYNAMIC);
    expect(await stepsOf(site)).toEqual([]);
  });

  test('if it is more than the daemon takes in one message', async () => {
    const site = await dynamicSite();
    await expect(addConfig({ dir: site.dir }, ' '.repeat(65 * 2 ** 20))).rejects.toThrow(
      'at most 64 MiB',
    );
  });

  test.for([
    ['changes the rules of', pair(rule('on_close:2', 'no_update')), 'change its rules'],
    ['excludes', { ...graph(), exclude: ['f'] }, 'exclude it'],
    [
      'gives another producer to',
      graph({ name: 'other', output_stream: ['*'] }),
      'make step "other" its producer',
    ],
  ] as const)('if it %s a file that has been made', async ([, config, what]) => {
    const site = await new Site().up();
    await site.exec('writer', 'echo whole > f').done;
    expect(await add(site, config)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining(
        `"f" has been made in this run, so it is too late to ${what}`,
      ),
    });
    expect(await stepsOf(site)).toEqual(['writer', 'reader']);
    expect((await site.exec('reader', 'cat f').done).stdout).toBe('whole\n');
  });

  test('if it gives an output to a step that has ended', async () => {
    const site = await new Site().up();
    await site.exec('writer', 'echo whole > f').done;
    await expect(
      addConfig({ dir: site.dir }, graph({ name: 'writer', output_stream: ['g'] })),
    ).rejects.toThrow('step "writer" has ended, so it is too late to give it the output "g"');
  });
});

test('what already holds may be added again at any time', async () => {
  const site = await new Site().up();
  await site.exec('writer', 'echo whole > f; mkdir d; : > d/undeclared').done;
  expect(await add(site, STREAMED)).toMatchObject({ status: 0 });
  expect((await site.exec('reader', 'cat f').done).stdout).toBe('whole\n');
});
