// Plays a workflow of bash scripts through `capio run`.
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, type TestContext } from 'vitest';
import { Client } from '../../src/client/index.js';
import { Sandbox, script } from './cli.js';

export interface Scenario {
  config: object;
  /** By step. `await STEP-waits-for-WHAT` goes on once the daemon has seen that wait. */
  steps: Record<string, string>;
  /** Run first in CAPIO_DIR, without the shim. */
  prepare?: string;
  flags?: string[];
  env?: NodeJS.ProcessEnv;
}

export function rule(committed: string, mode: string, name = 'f') {
  return { name, committed, mode };
}

export function pair(rules: object | object[], files = ['f'], more: object = {}) {
  return {
    name: 'pair',
    IO_Graph: [
      { name: 'writer', output_stream: files, streaming: [rules].flat() },
      { name: 'reader', input_stream: files },
    ],
    ...more,
  };
}

export const STREAMED = pair(rule('on_close', 'no_update'));

/** Skips the test if a program is missing. CI installs them all, so there it fails instead. */
export function needs({ skip }: TestContext, ...checks: string[]): void {
  for (const check of checks) {
    const command = check.includes(' ') ? check : `command -v ${check}`;
    if (spawnSync('bash', ['-c', command]).status === 0) continue;
    if (process.env.CAPIO_TEST_NO_SKIP) throw new Error(`missing: ${check}`);
    skip(`missing: ${check}`);
  }
}

export function bashStep(box: Sandbox, name: string, body: string): string {
  box.write(`${name}.sh`, `set -e -o pipefail\n${script(body)}\n`);
  return path.join(box.side, `${name}.sh`);
}

export function prepare(box: Sandbox, body: string): void {
  const env = { ...process.env, SIDE: box.side, LC_ALL: 'C' };
  execFileSync('bash', [bashStep(box, 'prepare', body)], { cwd: box.dir, env, stdio: 'pipe' });
}

/** Turns the waits that the daemon reports into signals, until the test ends. */
export function signalWaits(box: Sandbox): () => void {
  const client = new Client({ dir: box.clientDir, patienceMs: 0 });
  let going = true;
  void (async () => {
    while (going) {
      const status = await client.status().catch(() => undefined);
      for (const { step, until } of status?.waits ?? []) {
        if (going) box.write(`${step}-waits-for-${until}`);
      }
      await sleep(30);
    }
  })();
  const stop = () => void (going = false);
  onTestFinished(stop);
  return stop;
}

export async function play({ config, steps, prepare: first, flags = [], env }: Scenario) {
  const box = new Sandbox(config);
  if (first) prepare(box, first);
  const commands = Object.entries(steps).map(
    ([name, body]) => `--step=${name}=exec bash ${bashStep(box, name, body)}`,
  );
  const stop = Object.values(steps).join().includes('-waits-for-') ? signalWaits(box) : undefined;
  const outcome = await box.capio(['run', box.config, '--dir', box.dir, ...commands, ...flags], env)
    .done;
  stop?.();
  const got = box.has('got') ? box.read('got').trim() : undefined;
  const onDisk = (name: string) => fs.readFileSync(path.join(box.dir, name), 'utf8');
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
