import { spawn, type ChildProcess } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '../client/index.js';
import { shimVariables } from '../protocol/environment.js';
import { thisProcess } from '../system/procfs.js';
import { endingOf } from './ending.js';
import { say } from './progress.js';
import { launcherStdio, type Placement } from './ranks.js';
import { INTERRUPTIONS } from './supervisor.js';

export interface ExecOptions extends Placement {
  readonly dir: string;
  readonly workflow: string;
  readonly step: string;
  readonly program: string;
  readonly args: readonly string[];
}

const PLAIN_SIGNALS = ['SIGUSR1', 'SIGUSR2'] as const;
/** How long a signal is held back for a daemon that does not answer. */
const FORWARD_PATIENCE_MS = 1000;

/** Runs one command as a step, or a rank of one, of a running daemon. Returns its exit status. */
export async function execStep(client: Client, options: ExecOptions): Promise<number> {
  const { dir, workflow, step, rank, ranks, program, args } = options;
  const id = randomBytes(8).toString('hex');
  const variables = shimVariables({ dir, workflow, step, instance: id }, process.env);
  await client.begin({ id, step, pid: process.pid, rank, ranks });

  let child: ChildProcess | undefined;
  let reported: Promise<void> | undefined;
  const report = (failure: string): Promise<void> => (reported ??= client.end(id, failure));
  const stopForwarding = forwardSignals((signal) => child?.kill(signal), report);
  const env = { ...process.env, ...variables };
  const stdio = launcherStdio('inherit');
  const ending = await endingOf(() => (child = spawn(program, args, { env, stdio })));
  stopForwarding();

  if (!ending.started) say(`step "${step}" ${ending.failure}`);
  if (ending.failure) {
    await report(ending.failure).catch((error: Error) => say(error.message));
    return ending.status;
  }
  // The daemon refuses a good end, with the reason, if the step has failed all the same.
  await reported;
  await client.end(id);
  return 0;
}

/** Returns the function that stops forwarding. */
function forwardSignals(
  send: (signal: NodeJS.Signals) => void,
  reportFailure: (failure: string) => Promise<void>,
): () => void {
  const interrupt = (signal: NodeJS.Signals): void => {
    // The daemon hears first, or a command that closes its files on SIGTERM would commit a part.
    const reported = reportFailure(`was interrupted by ${signal}`).catch(() => undefined);
    // The terminal sent Ctrl-C to the command too, and a second would cut its clean-up short.
    const isFromKeyboard = signal === 'SIGINT' || signal === 'SIGQUIT';
    if (isFromKeyboard && thisProcess().isInForeground) return;
    const patience = sleep(FORWARD_PATIENCE_MS, undefined, { ref: false });
    void Promise.race([reported, patience]).then(() => send(signal));
  };
  for (const signal of INTERRUPTIONS) process.on(signal, interrupt);
  for (const signal of PLAIN_SIGNALS) process.on(signal, send);
  return () => {
    for (const signal of INTERRUPTIONS) process.off(signal, interrupt);
    for (const signal of PLAIN_SIGNALS) process.off(signal, send);
  };
}
