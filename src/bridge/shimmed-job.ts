import type { Job } from '../engine/job.js';
import { throughShell } from '../executors/through-shell.js';
import { type ShimOptions, shimVariables } from '../protocol/environment.js';

/** Through a shell, so that the redirections too are under the shim. */
export function shimmedJob(job: Job, step: ShimOptions): Job {
  const env = { ...job.env, ...shimVariables(step, { ...process.env, ...job.env }) };
  return { ...throughShell(job), env };
}
