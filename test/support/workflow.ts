// Configs and bash scripts for the workflows that tests play.
import { execFileSync, spawnSync } from 'node:child_process';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished, type TestContext } from 'vitest';
import { Client } from '../../src/client/index.js';
import { type Sandbox, script } from './cli.js';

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

const found = new Set<string>();

/** Skips the test if a program is missing. CI installs them all, so there it fails instead. */
export function needs({ skip }: TestContext, ...checks: string[]): void {
  for (const check of checks) {
    const command = check.includes(' ') ? check : `command -v ${check}`;
    if (!found.has(check) && spawnSync('bash', ['-c', command]).status === 0) found.add(check);
    if (found.has(check)) continue;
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
  const client = new Client({ dir: box.clientDir, patienceMs: 0, reuses: true });
  let going = true;
  void (async () => {
    while (going) {
      const status = await client.status().catch(() => undefined);
      for (const { step, until } of status?.waits ?? []) {
        if (going) box.write(`${step}-waits-for-${until}`);
      }
      await sleep(30);
    }
    client.close();
  })();
  const stop = () => void (going = false);
  onTestFinished(stop);
  return stop;
}
