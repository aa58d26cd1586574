import { expect, test } from 'vitest';
import { stepLines, type StepState } from '../../src/runner/step-lines.js';
import { CAPIO, eventually, independentSteps, Sandbox } from '../support/cli.js';
import { needs } from '../support/workflow.js';

const WHOLE_SCREEN = '\x1b[r';

function runOnTerminal(box: Sandbox, steps: Record<string, string>, rows: number) {
  const words = [process.execPath, CAPIO, ...box.runArguments(steps)];
  const quoted = words.map((word) => `'${word.replaceAll("'", `'\\''`)}'`).join(' ');
  const command = `stty rows ${rows} cols 80; exec ${quoted}`;
  return box.start('script', ['-qec', command, '/dev/null'], { TERM: 'xterm', SHELL: '/bin/sh' });
}

/** What was written outside the board, which is always drawn between a save and a restore. */
function scrolledText(output: string): string {
  // eslint-disable-next-line no-control-regex
  return output.replace(/\x1b7.*?\x1b8|\x1bD|\x1b\[\d*[AJ]|\r/gs, '');
}

test("the board shows who waits for what, and leaves a step's half line whole", async (context) => {
  needs(context, 'script');
  const box = new Sandbox();
  const writer = `test -t 1 && printf 'half a '; await go; echo line; echo data > f`;
  const run = runOnTerminal(box, { writer, reader: 'read line < f' }, 24);
  await eventually(() => {
    expect(run.stdout).toMatch(/half a [^]*writer {2}running/);
    expect(run.stdout).toMatch(/reader {2}waiting [\d.]+ s for the creation of f from writer/);
  });
  box.write('go');
  const { status, stdout } = await run.done;
  expect(stdout).toContain('\x1b[1;22r');
  expect(scrolledText(stdout)).toContain('half a line\n');
  expect(stdout.split(WHOLE_SCREEN).at(-1)).toContain('workflow "pair" ended well');
  expect(status).toBe(0);
});

test('with more steps than rows, Ctrl-C still gives the whole screen back', async (context) => {
  needs(context, 'script');
  const names = Array.from({ length: 12 }, (_, index) => `step${index}`);
  const box = new Sandbox(independentSteps(...names));
  const run = runOnTerminal(box, Object.fromEntries(names.map((name) => [name, 'sleep 100'])), 8);
  await eventually(() => expect(run.stdout).toContain('and 9 more: 9 running'));
  run.child.stdin!.write('\x03');
  const { status, stdout } = await run.done;
  expect(stdout.lastIndexOf(WHOLE_SCREEN)).toBeGreaterThan(stdout.lastIndexOf('\x1b[1;4r'));
  expect(stdout).toContain('interrupted by SIGINT');
  expect(status).toBe(1);
});

test('when rows are short, running and waiting steps get them before those that ended', () => {
  const steps = new Map<string, StepState>([
    ['a', { kind: 'ended', elapsedMs: 100 }],
    ['b', { kind: 'running', since: 0 }],
    ['c', { kind: 'queued' }],
    ['long', { kind: 'running', since: 0 }],
  ]);
  const wait = { step: 'b', pid: 1, until: 'commit', producers: ['long'] } as const;
  const waits = [
    { ...wait, path: 'newer', since: 89_000 },
    { ...wait, path: 'old\ter', since: 88_500 },
  ];
  expect(stepLines(steps, waits, 3, 90_000)).toEqual([
    'long  running 1 min 30 s',
    'b     waiting 1.5 s for the commit of old\\x09er from long',
    'and 2 more: 1 queued, 1 ended',
  ]);
});
