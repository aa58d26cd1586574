import type { Job } from '../engine/job.js';
import { shimVariables } from '../protocol/environment.js';
import { throughShell } from './through-shell.js';

/** With this installation's shim, if the job is a step. Its redirections too are under the shim. */
export function shimmedJob(job: Job): Job {
  if (!job.step) return job;
  const env = { ...job.env, ...shimVariables(job.step, { ...process.env, ...job.env }) };
  return { ...throughShell(job), env };
}
