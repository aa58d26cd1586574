import type { Context, EventServer } from './api.js';
import type { Process } from './model.js';
import type { Firing } from './network.js';

/** One engine runs one workflow. */
export const APP_ID = 1;

const JOB_FUNCTIONS = ['sendMsgToJob', 'jobResult', 'markTaskCompleted', 'checkTaskCompletion'];

/** Inherited and not own, so that they stay out of what functions print and send. */
const LACKING = Object.fromEntries(
  JOB_FUNCTIONS.map((name) => [
    name,
    () =>
      Promise.reject(
        new Error(`context.${name} needs stock's Redis job executor, which hflow lacks`),
      ),
  ]),
);

export interface Surroundings {
  readonly wfname: string | undefined;
  readonly workdir: string;
  readonly appConfig: Record<string, unknown>;
  readonly hfId: string;
  readonly eventServer: EventServer;
}

const configTexts = new WeakMap<Process, string>();

function copyOfConfig(process: Process): object {
  let text = configTexts.get(process);
  if (text === undefined) {
    text = JSON.stringify(process.config);
    if (process.firingLimit > 1) configTexts.set(process, text);
  }
  return JSON.parse(text) as object;
}

export function contextFor(
  { process, id }: Firing,
  surroundings: Surroundings,
  recovered: boolean,
): Context {
  const context = Object.assign(
    Object.create(LACKING),
    copyOfConfig(process),
    surroundings,
  ) as Context;
  context.name = process.name;
  context.appId = APP_ID;
  context.procId = process.id;
  context.firingId = id;
  context.taskId = `${surroundings.hfId}:${APP_ID}:${process.id}:${id}`;
  if (recovered) context.recovered = true;
  return context;
}
