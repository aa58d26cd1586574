// Learns a config in one directory, and runs it in another.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { Sandbox } from '../support/cli.js';
import { play } from '../support/play.js';
import { bashStep, prepare } from '../support/workflow.js';

export interface Lesson {
  /** In their order. `meet X` is `await X` in the streamed run, and nothing while learning. */
  steps: Record<string, string>;
  prepare?: string;
}

function digests(dir: string) {
  const files = fs.readdirSync(dir, { recursive: true, encoding: 'utf8' }).sort();
  const digestOf = (file: string) =>
    fs.statSync(path.join(dir, file), { throwIfNoEntry: false })?.isFile()
      ? createHash('sha1')
          .update(fs.readFileSync(path.join(dir, file)))
          .digest('hex')
      : 'no file';
  return Object.fromEntries(files.map((file) => [file, digestOf(file)]));
}

export async function learn({ steps, prepare: first }: Lesson, ...flags: string[]) {
  const box = new Sandbox();
  if (first) prepare(box, first);
  const file = path.join(box.side, 'learned.json');
  const commands = Object.entries(steps).map(
    ([name, body]) => `--step=${name}=exec bash ${bashStep(box, name, `meet() { :; }\n${body}`)}`,
  );
  const outcome = await box.capio(['learn', ...commands, '--dir', box.dir, '-o', file, ...flags])
    .done;
  const config = fs.existsSync(file) ? JSON.parse(fs.readFileSync(file, 'utf8')) : undefined;
  return { ...outcome, box, config };
}

export function replay(config: object, { steps, prepare }: Lesson) {
  const bodies = Object.entries(steps).map(([name, body]) => [
    name,
    `meet() { await $1; }\n${body}`,
  ]);
  return play({ config, prepare, steps: Object.fromEntries(bodies) });
}

/**
 * Expects the learned config to leave the files of the recorded run, with no warning.
 * `leftovers` makes files that are there only in the streamed run.
 */
export async function learnAndRun(lesson: Lesson, leftovers = ':') {
  const learned = await learn(lesson);
  expect(learned.status, learned.stderr).toBe(0);
  const { config } = learned;
  const { status, stderr, box } = await replay(config, {
    ...lesson,
    prepare: `${lesson.prepare ?? ':'}\n${leftovers}`,
  });
  const context = `${stderr}\n${JSON.stringify(config)}`;
  expect(status, context).toBe(0);
  expect(stderr, context).not.toMatch(/warning|without declaring/);
  expect(digests(box.dir), context).toEqual(digests(learned.box.dir));
  const step = (name: string) => config.IO_Graph.find((one: { name: string }) => one.name === name);
  const entries = config.IO_Graph.flatMap((one: { streaming?: object[] }) => one.streaming ?? []);
  const rules = Object.fromEntries(
    entries.map((one: Record<string, string>) => [
      (one.name ?? one.dirname)[0],
      `${one.committed}${one.n_files ? `:${one.n_files}` : ''} ${one.mode}`,
    ]),
  );
  return { ...learned, step, rules };
}
