// Plays a workflow of bash scripts: through `capio run`, or spread over a cluster.
import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { type Running, Sandbox } from './cli.js';
import { Site } from './daemon.js';
import { CLUSTER, Spread } from './spread.js';
import { bashStep, prepare, signalWaits } from './workflow.js';

export interface Scenario {
  config: object;
  /** By step. `await STEP-waits-for-WHAT` goes on once the daemon has seen that wait. */
  steps: Record<string, string>;
  /** Run first in CAPIO_DIR, without the shim. */
  prepare?: string;
  flags?: string[];
  env?: NodeJS.ProcessEnv;
}

export type Run = Pick<Running, 'done' | 'stderr'>;

/** A sandbox for `launch`. */
export function stage(config: object): Sandbox {
  return CLUSTER ? new Spread(config) : new Sandbox(config);
}

/** Where the files of that step's node are. */
export function diskOf(box: Sandbox, step: string): string {
  return box instanceof Spread ? box.nodeOf(step).disk : box.dir;
}

export function launch(
  box: Sandbox,
  { steps, flags = [], env }: Omit<Scenario, 'config' | 'prepare'>,
): Run {
  if (box instanceof Spread) return box.launch(steps, { flags, env });
  const commands = Object.entries(steps).map(
    ([name, body]) => `--step=${name}=exec bash ${bashStep(box, name, body)}`,
  );
  return box.capio(['run', box.config, '--dir', box.dir, ...commands, ...flags], env);
}

/** Daemons that are up, for steps that the test starts by hand. */
export async function served(config: { name: string }): Promise<Site | Spread> {
  const site = CLUSTER ? await new Spread(config).boot() : new Site(config);
  await site.up();
  signalWaits(site);
  return site;
}

export async function play(scenario: Scenario) {
  const { config, steps, prepare: first } = scenario;
  const box = stage(config);
  if (first) prepare(box, first);
  const stop = Object.values(steps).join().includes('-waits-for-') ? signalWaits(box) : undefined;
  const outcome = await launch(box, scenario).done;
  stop?.();
  const got = box.has('got') ? box.read('got').trim() : undefined;
  const disk = diskOf(box, Object.keys(steps)[0]);
  const onDisk = (name: string) => fs.readFileSync(path.join(disk, name), 'utf8');
  return { ...outcome, box, got, onDisk };
}

/** Expects the run to end well, and returns what the steps wrote to $SIDE/got. */
export async function got(scenario: Scenario): Promise<string | undefined> {
  const outcome = await play(scenario);
  expect(outcome.status, outcome.stderr).toBe(0);
  return outcome.got;
}

/** Expects the run to fail before any step signals `finished`, and returns its stderr. */
export async function failure(scenario: Scenario): Promise<string> {
  const { status, stderr, box } = await play(scenario);
  expect(status, stderr).toBe(1);
  expect(box.has('finished'), stderr).toBe(false);
  return stderr;
}
