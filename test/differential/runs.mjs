// The ways to run a generated workflow. Each gives an Outcome.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from '../../dist/client/index.js';
import { parseWorkflow } from '../../dist/language/index.js';
import { shimVariables } from '../../dist/protocol/environment.js';
import { now } from '../../dist/protocol/recording.js';
import { runtimeDirectory } from '../../dist/protocol/runtime.js';
import { Recording } from '../../dist/runner/recording.js';
import { Daemon } from '../../dist/server/index.js';
import { learnFromSteps } from '../../dist/trace/learn/steps.js';
import { ENVIRONMENT, Stage } from './stage.mjs';

const SERVER = path.join(import.meta.dirname, '../../dist/cli/capio-server.cjs');
/** A workflow takes well under a second. */
const HANG_MS = 30_000;

/**
 * @typedef {object} Outcome
 * @property {Record<string, import('./stage.mjs').StepOutcome>} steps
 * @property {Record<string, string>} files The digests of what is left in CAPIO_DIR.
 * @property {boolean} failed Whether whoever launched the run is told that it failed.
 * @property {string[]} messages The daemon's errors.
 * @property {string} [hang] What was still awaited when time ran out.
 * @property {boolean} [restarted] Whether the daemon was killed. A step may die before its cue.
 */

export async function onStage(generated, run) {
  const stage = new Stage(generated);
  try {
    const result = await run(stage);
    const steps = stage.outcomes();
    const failed = Object.values(steps).some(({ failure }) => failure);
    const files = result?.hang ? {} : stage.files();
    return { steps, files, failed, messages: [], ...result };
  } finally {
    stage.remove();
  }
}

export async function hangOf(work, status) {
  const late = sleep(HANG_MS, true, { ref: false });
  if (!(await Promise.race([work.then(() => false), late]))) return undefined;
  return JSON.stringify(await status());
}

export function withFaults(steps, variablesOf) {
  return steps.map((step) => ({
    ...step,
    plan: step.faultyPlan,
    variables: variablesOf(step.name),
  }));
}

/** One step after another, without the shim and without the faults. */
export function runBatch(generated) {
  const steps = generated.steps.map(({ name, plan }) => ({
    name,
    plan: plan.filter((operation) => !operation.startsWith('pause')),
  }));
  return onStage(generated, (stage) => stage.play('one-by-one', steps));
}

/** Returns the config that `capio learn` makes of a run without the faults. */
export async function learnConfig(generated) {
  const stage = new Stage(generated);
  const recording = await Recording.start(stage.dir);
  try {
    const spans = [];
    for (const { name, plan } of generated.steps) {
      const variables = shimVariables(recording.shimOptions(name, name), {});
      const start = now();
      await stage.play('one-by-one', [{ name, plan, variables }]);
      spans.push({ name, start, end: now(), waits: [] });
      await recording.stepEnded(name);
    }
    const workflow = { name: generated.config.name, dir: stage.dir };
    return JSON.parse(learnFromSteps(workflow, spans, await recording.observations()).text);
  } finally {
    await recording.close();
    stage.remove();
  }
}

/** Without the shim and in the worst order that steps started at once could take. */
export function runUnguarded(generated) {
  return runBatch({ ...generated, steps: generated.steps.toReversed() });
}

/** As `capio run` does it, except that a failure stops nobody: each step must end by itself. */
function runInProcess(generated) {
  return onStage(generated, async (stage) => {
    const { dir } = stage;
    const { config, steps } = generated;
    const { workflow } = parseWorkflow(JSON.stringify(config), { file: 'capio.json', dir });
    const daemon = await Daemon.start({ workflow, dir });
    const messages = [];
    daemon.on('failure', (message) => messages.push(message));
    try {
      for (const { name } of steps) daemon.begin({ id: name, step: name, pid: process.pid });
      const variablesOf = (step) =>
        shimVariables({ dir, workflow: workflow.name, step, instance: step }, {});
      const played = stage.play('at-once', withFaults(steps, variablesOf), {
        onExit: (step, failure) => daemon.end(step, failure),
      });
      const settled = played.then(() => daemon.settled());
      const hang = await hangOf(settled, () => daemon.status());
      return { hang, failed: messages.length > 0, messages: [...messages] };
    } finally {
      await daemon.stop();
    }
  });
}

function startServer(config, dir, messages) {
  const child = spawn(process.execPath, [SERVER, '-c', config, '--dir', dir], {
    env: ENVIRONMENT,
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const closed = once(child, 'close');
  const listening = new Promise((resolve) => {
    child.stderr.setEncoding('utf8').on('data', (text) => {
      if (text.includes('"msg":"ready"')) resolve();
      // Anything but pino's info and warnings, so that a crash shows too.
      messages.push(...text.split('\n').filter((line) => !/^$|^\{"level":[34]0/.test(line)));
    });
  });
  const kill = () => (child.kill('SIGKILL'), closed);
  return { ready: Promise.race([listening, closed]), kill };
}

/** Bare steps and a `capio-server`, which is killed and started again at the cue. */
function runWithServer(generated) {
  return onStage(generated, async (stage) => {
    const { dir } = stage;
    const config = path.join(stage.root, 'capio.json');
    fs.writeFileSync(config, JSON.stringify(generated.config));
    const messages = [];
    let server = startServer(config, dir, messages);
    let restart;
    const onCue = () => {
      restart = server.kill().then(() => (server = startServer(config, dir, messages)));
    };
    try {
      await server.ready;
      const bare = withFaults(generated.steps, (step) => shimVariables({ dir, step }, {}));
      const played = stage.play('at-once', bare, { onCue });
      const status = () => new Client({ dir, patienceMs: 0 }).status().catch(String);
      return { hang: await hangOf(played, status), messages, restarted: restart !== undefined };
    } finally {
      await restart;
      await server.kill();
      for (const workflow of [generated.config.name, undefined])
        fs.rmSync(runtimeDirectory(dir, workflow), { recursive: true, force: true });
    }
  });
}

/** All steps at once under the shim, with the faults. */
export function runStreamed(generated) {
  return generated.restart ? runWithServer(generated) : runInProcess(generated);
}
