import type { Context, EventServer } from './api.js';
import { copyInto } from './json-values.js';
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

/** Unlike `Object.create`, a constructor lets V8 keep all the fields within the object. */
const BlankContext = Object.assign(function () {}, {
  prototype: LACKING,
}) as unknown as new () => Context;

export interface Surroundings {
  readonly wfname: string | undefined;
  readonly workdir: string;
  readonly appConfig: Record<string, unknown>;
  readonly hfId: string;
  readonly eventServer: EventServer;
}

export function contextFor(
  { process, id }: Firing,
  surroundings: Surroundings,
  recovered: boolean,
): Context {
  const context = copyInto(new BlankContext(), process.config);
  context.wfname = surroundings.wfname;
  context.workdir = surroundings.workdir;
  context.appConfig = surroundings.appConfig;
  context.hfId = surroundings.hfId;
  context.eventServer = surroundings.eventServer;
  context.name = process.name;
  context.appId = APP_ID;
  context.procId = process.id;
  context.firingId = id;
  // V8 caches `${id}`, which keeps each string alive long enough to make the heap grow.
  context.taskId = `${surroundings.hfId}:${APP_ID}:${process.id}:${id.toFixed(0)}`;
  if (recovered) context.recovered = true;
  return context;
}
