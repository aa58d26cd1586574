import { expect, test } from 'vitest';
import { Sandbox } from '../support/cli.js';

const CONFIG = {
  name: 'demo',
  permanent: ['sum'],
  exclude: ['log'],
  IO_Graph: [
    {
      name: 'split',
      output_stream: ['parts', 'log'],
      streaming: [
        { dirname: 'parts', committed: 'n_files:4', mode: 'no_update' },
        { name: 'parts/*.txt', committed: 'on_close:2' },
      ],
    },
    { name: 'merge', input_stream: ['parts'], output_stream: ['sum'] },
  ],
};

const BROKEN = { name: 'demo', IO_Graph: [{ name: 'a', outputs: [] }, { name: 'a' }] };

test("check prints each path's producers, consumers and rules", async () => {
  const box = new Sandbox(CONFIG);
  expect(await box.capio(['check', box.config]).done).toEqual({
    status: 0,
    stderr: '',
    stdout: [
      'demo: 2 steps, 4 paths',
      '',
      'PATH         PRODUCERS  CONSUMERS  COMMIT          MODE       NOTES',
      'parts/       split      merge      n_files:4       no_update  its files: on_termination',
      'log          -          -          -               -          excluded',
      'sum          merge      -          on_termination  update     permanent',
      'parts/*.txt  split      merge      on_close:2      update',
      '',
    ].join('\n'),
  });
});

test('--json has a format version, the steps and the resolved paths', async () => {
  const box = new Sandbox(CONFIG);
  const { stdout } = await box.capio(['check', box.config, '--json', '--dir', box.dir]).done;
  const result = JSON.parse(stdout);
  expect(result).toMatchObject({ formatVersion: 1, valid: true, diagnostics: [], dir: box.dir });
  expect(result.steps[1]).toEqual({
    name: 'merge',
    inputs: ['parts'],
    outputs: ['sum'],
    dependencies: ['split'],
  });
  expect(result.paths[0]).toMatchObject({
    path: 'parts',
    producers: ['split'],
    asDirectory: { commit: { kind: 'n_files', count: 4 }, mode: 'no_update' },
  });
});

test('errors go to stderr with exit status 2, and with --json to stdout as well', async () => {
  const box = new Sandbox(BROKEN);
  const plain = await box.capio(['check', box.config]).done;
  expect(plain).toMatchObject({ status: 2, stdout: '' });
  expect(plain.stderr).toMatch(/^\S+:1:40: unknown key "outputs".*\n\S+:1:62: duplicate step.*\n$/);

  const json = await box.capio(['check', box.config, '--json']).done;
  expect(json).toMatchObject({ status: 2, stderr: plain.stderr });
  expect(JSON.parse(json.stdout)).toMatchObject({
    formatVersion: 1,
    valid: false,
    diagnostics: [{ severity: 'error', file: box.config, line: 1, column: 40 }, { column: 62 }],
  });
});

test('--dir, and then CAPIO_DIR, decide which absolute paths draw a warning', async () => {
  const box = new Sandbox();
  const step = { name: 'a', output_stream: `${box.dir}/f` };
  box.write('capio.json', JSON.stringify({ name: 'w', IO_Graph: [step] }));
  const check = (...flags: string[]) =>
    box.capio(['check', box.config, ...flags], { CAPIO_DIR: box.side }).done;
  expect(await check()).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/warning: .* is outside CAPIO_DIR/),
  });
  expect(await check('--dir', box.dir)).toMatchObject({
    stderr: '',
    stdout: expect.stringMatching(/^f +a /m),
  });
});
