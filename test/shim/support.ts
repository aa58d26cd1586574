// Runs many programs at once on files that are half written, and holds each to its batch output.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { eventually, type Sandbox } from '../support/cli.js';
import { diskOf, launch, stage } from '../support/play.js';
import { prepare, rule, signalWaits } from '../support/workflow.js';

export const PYTHON = '/usr/bin/python3';
export const SOURCES = path.join(import.meta.dirname, 'programs');

const digest = (bytes: string | Buffer) => createHash('sha256').update(bytes).digest('hex');

/** 1 MB. Half of it, even compressed, is more than the first block of any program here. */
const TEXT = Array.from({ length: 16_000 }, (_, line) => `${digest(String(line))}\n`).join('');

/** A command that builds programs/NAME.c as $SIDE/NAME. */
export function compile(name: string, flags = ''): string {
  return `cc -std=c11 -pthread ${SOURCES}/${name}.c -o $SIDE/${name} ${flags} -ldl -lrt -lutil`;
}

/** One command for each named case of a program that `compile` has built. */
export function cases(program: string, names: string, args: string): string[] {
  return names.split(/\s+/).map((name) => `$SIDE/${program} ${name} ${args}`);
}

/** As `await STEP-waits-for-WHAT`, whatever the step waits for. */
export function awaitAnyWait(step: string): string {
  const signalled = `compgen -G "$SIDE/${step}-waits-for-*" > /dev/null`;
  return `until ${signalled}; do [ -d $SIDE ] || exit 9; sleep 0.02; done`;
}

interface Setting {
  /** Run first, without the shim. It finds the text in $SIDE/text. */
  prepare?: string;
  /** Prints the input. The text by default. */
  input?: string;
}

// Gates are FIFOs, which stay open while they have a writer: so many steps that poll would be slow.
const open = (gate: string) => `exec 9<> $SIDE/${gate}`;
const pass = (gate: string) => `: < $SIDE/${gate}`;

function sandbox(graph: object[], { prepare: first = '', input = 'cat $SIDE/text' }: Setting) {
  const box = stage({ name: 'programs', IO_Graph: graph });
  box.write('text', TEXT);
  prepare(box, `mkfifo $SIDE/half $SIDE/go\n${first}\n{ ${input}\n} > $SIDE/input`);
  const half = Math.floor(fs.statSync(path.join(box.side, 'input')).size / 2);
  const feed = `head -c ${half} $SIDE/input; ${open('half')}; ${pass('go')}; tail -c +${half + 1} $SIDE/input`;
  return { box, feed: `{ ${feed}; }` };
}

/** Holds back the second half until each pattern matches a signal, and returns those signals. */
async function runInHalves(box: Sandbox, steps: [string, string][], patterns: RegExp[]) {
  const stopSignalling = signalWaits(box);
  const run = launch(box, { steps: Object.fromEntries(steps) });
  let isOver = false;
  const done = run.done.finally(() => (isOver = true));
  const signals = await eventually(() => {
    const names = fs.readdirSync(box.side);
    const found = patterns.map((pattern) => names.find((name) => pattern.test(name)));
    if (!isOver) expect(found, run.stderr).not.toContain(undefined);
    return found;
  });
  stopSignalling();
  const gate = fs.openSync(path.join(box.side, 'go'), 'r+');
  const { status, stderr } = await done;
  fs.closeSync(gate);
  expect(status, stderr).toBe(0);
  return { signals, stderr };
}

function compare(box: Sandbox, index: number): string | undefined {
  const bytesOf = (run: string) => fs.readFileSync(path.join(box.side, `${run}-${index}`));
  const [streamed, batch] = [bytesOf('streamed'), bytesOf('batch')];
  if (batch.length === 0) return 'has no output to compare';
  if (streamed.equals(batch)) return undefined;
  return `differs from the batch run (${streamed.length} bytes against ${batch.length})`;
}

const labelled = (groups: object) =>
  Object.entries(groups as Record<string, string[]>).flatMap(([label, commands]) =>
    commands.map((command) => ({ label, command })),
  );

/** Commands that read `f` and print. They may use $TMP, an empty directory. */
interface Consumers {
  /** Read the first half, then wait for more. */
  streams?: string[];
  /** Wait for the commit. */
  waits?: string[];
  /** Are not started before the commit. */
  held?: string[];
}

export async function expectConsumers(expected: Consumers, setting: Setting = {}): Promise<void> {
  const consumers = labelled(expected);
  const { box, feed } = sandbox(
    [
      { name: 'writer', output_stream: ['f'], streaming: [rule('on_close', 'no_update')] },
      ...consumers.map((_, i) => ({ name: `c${i}`, input_stream: ['f'] })),
    ],
    setting,
  );
  const body = (run: string, command: string, i: number) =>
    `export TMP=$SIDE/tmp-${run}-${i}; mkdir $TMP; { ${command}\n} > $SIDE/${run}-${i}`;
  const steps = consumers.map(({ command }, i): [string, string] => [
    `c${i}`,
    `trap 'signal c${i}-ends' EXIT; ${pass('half')}; ${body('streamed', command, i)}`,
  ]);
  const { signals, stderr } = await runInHalves(
    box,
    [['writer', `${feed} > f`], ...steps],
    consumers.map((_, i) => new RegExp(`^c${i}-`)),
  );
  const batch = consumers.map(({ command }, i) => `(${body('batch', command, i)})`);
  prepare(box, [`cd ${diskOf(box, 'writer')}`, ...batch].join('\n'));

  const behaviourOf = (i: number) => {
    if (signals[i] === `c${i}-waits-for-bytes`) return 'streams';
    if (signals[i] !== `c${i}-waits-for-commit`) return signals[i];
    return new RegExp(`step "c${i}": .* cannot see its file calls`).test(stderr) ? 'held' : 'waits';
  };
  expect(
    consumers.map(({ command }, i) => `${compare(box, i) ?? behaviourOf(i)}: ${command}`),
  ).toEqual(consumers.map(({ label, command }) => `${label}: ${command}`));
}

/** Commands that turn their standard input into the file $OUT. */
interface Producers {
  /** A consumer gets the first 4 KiB while the second half of the input is held back. */
  streams?: string[];
  /** A consumer is waiting by then, and gets the right bytes in the end. */
  late?: string[];
}

export async function expectProducers(
  expected: Producers,
  setting: Setting & { committed?: string; mode?: string } = {},
): Promise<void> {
  const { committed = 'on_close', mode = 'no_update' } = setting;
  const producers = labelled(expected);
  const { box, feed } = sandbox(
    producers.flatMap((_, i) => [
      { name: `p${i}`, output_stream: [`f${i}`], streaming: [rule(committed, mode, `f${i}`)] },
      { name: `c${i}`, input_stream: [`f${i}`] },
    ]),
    setting,
  );
  const steps = producers.flatMap(({ command }, i): [string, string][] => [
    [`p${i}`, `export OUT=f${i}; ${feed} | { ${command}\n}`],
    [`c${i}`, `{ head -c 4096; signal c${i}-flows; cat; } < f${i} > $SIDE/streamed-${i}`],
  ]);
  await runInHalves(
    box,
    steps,
    producers.map(({ label }, i) => new RegExp(`^c${i}-${label === 'streams' ? 'flows' : ''}`)),
  );
  const batch = ({ command }: { command: string }, i: number) =>
    `export OUT=f${i}; cat $SIDE/input | { ${command}\n}; cp $OUT $SIDE/batch-${i}`;
  prepare(box, ['mkdir $SIDE/batch; cd $SIDE/batch', ...producers.map(batch)].join('\n'));
  expect(producers.map(({ command }, i) => `${compare(box, i) ?? 'right'}: ${command}`)).toEqual(
    producers.map(({ command }) => `right: ${command}`),
  );
}
