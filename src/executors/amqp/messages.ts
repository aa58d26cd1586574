// Jobs and replies in stock HyperFlow's format. What we add is under the key "hflow".
import path from 'node:path';
import type { Context } from '../../engine/api.js';
import { faultOfCommand, jobOf, settingsOf } from '../../engine/command.js';
import { type Job, JobFailure, type Redirection } from '../../engine/job.js';
import { isPathBelow } from '../../protocol/shim.js';
import type { Ending } from '../../runner/ending.js';
import { quote } from '../../text/diagnostics.js';
import { asPlainProgram } from '../through-shell.js';
import { isRunName } from './run-directory.js';

const AMQP_VERSION = 1;
export const PERSISTENT_JSON = { persistent: true, contentType: 'application/json' } as const;

const QUOTED_OUTPUT = 500;

export function jobQueue(): string {
  return process.env['AMQP_QUEUE'] || 'hyperflow.jobs';
}

export type Step = Required<NonNullable<Job['step']>>;

interface Extras {
  readonly version: number;
  readonly name?: string;
  /** The run's directory, if the engine keeps it where the job works. */
  readonly run?: string;
  /** Running it a second time would give other bytes. */
  readonly once?: boolean;
  readonly step?: Step;
  /** Of a step. */
  readonly command?: Pick<Job, 'executable' | 'args'>;
}

/** A job as a worker has it. */
export interface Order extends Job, Pick<Extras, 'run' | 'once'> {
  readonly name: string;
  readonly step?: Step;
  readonly id: string;
  readonly replyTo: string;
  /** The names of its signals, where they can be those of files in `cwd`. */
  readonly inputs: readonly string[];
  readonly outputs: readonly string[];
}

type Fields = Partial<Record<string, unknown>>;

function isObject(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function fieldsOf(content: Buffer): Fields | undefined {
  try {
    const value: unknown = JSON.parse(content.toString());
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Stock's format has no shell and no redirections. Workers may have the directory elsewhere. */
function commandOf(job: Job): Pick<Job, 'executable' | 'args'> {
  const near = (target?: Redirection): Redirection | undefined =>
    target?.file.startsWith(`${job.cwd}/`)
      ? { ...target, file: path.relative(job.cwd, target.file) }
      : target;
  const { executable, args } = asPlainProgram(
    { ...job, stdout: near(job.stdout), stderr: near(job.stderr) },
    {},
  );
  return { executable, args };
}

export function encodeJob(job: Job, run: string): Buffer {
  const { ins = [], outs = [], context } = job.origin ?? {};
  const options = {
    storage: 'local',
    workdir: process.env['WORKDIR'] || job.cwd,
    ...(settingsOf(context ?? {}) as { options?: object }).options,
  };
  const step = job.step as Step | undefined;
  const hflow: Extras = {
    version: AMQP_VERSION,
    name: context && `process ${quote(context.name)} (${context.procId})`,
    run: step || path.relative(job.cwd, String(options.workdir)) === '' ? run : undefined,
    once: !!(step ?? (job.stdout?.append || job.stderr?.append)),
    ...(step && { step, command: commandOf(job) }),
  };
  // A worker that knows nothing of the shim must not run a step.
  const command = step ? { executable: 'false', args: [] } : commandOf(job);
  const signals = { inputs: Array.from(ins), outputs: Array.from(outs) };
  return Buffer.from(JSON.stringify({ ...command, env: job.env, ...signals, options, hflow }));
}

function isStep(step: unknown): boolean {
  const texts = ['dir', 'workflow', 'step', 'instance'];
  return isObject(step) && texts.every((key) => typeof step[key] === 'string');
}

function extrasOf(given: unknown = { version: AMQP_VERSION }): Extras {
  const { version, name = '', run, step, command } = isObject(given) ? given : ({} as Fields);
  if (version !== AMQP_VERSION)
    throw new JobFailure(
      `its "hflow" key is not of version ${AMQP_VERSION}; use the same capioflow for engine and workers`,
    );
  const isSound =
    typeof name === 'string' &&
    (run === undefined ? step === undefined : isRunName(run)) &&
    (step === undefined || (isStep(step) && isObject(command)));
  if (!isSound) throw new JobFailure('its "hflow" key is malformed');
  return given as Extras;
}

function pathsIn(signals: unknown): string[] {
  const names = Array.isArray(signals)
    ? signals.map((signal) => isObject(signal) && signal['name'])
    : [];
  return names.filter(
    (name): name is string => typeof name === 'string' && name !== '' && isPathBelow(name),
  );
}

/** Throws a JobFailure that says what is wrong with the message. `dir` replaces its own. */
export function decodeJob(content: Buffer, dir?: string): Omit<Order, 'id' | 'replyTo'> {
  const fields = fieldsOf(content);
  if (!fields) throw new JobFailure('it is not a JSON object');
  const { name, run, once, step, command } = extrasOf(fields['hflow']);
  const { env = {}, options = {} } = fields;
  if (!isObject(env) || !isObject(options))
    throw new JobFailure('"env" and "options" must be objects');
  const { storage = 'local', container = '' } = options;
  if ((storage !== 'local' && storage !== 'nfs') || container !== '')
    throw new JobFailure(
      'hflow worker runs jobs in place; set "storage" to "local", and no "container", in "options"',
    );
  const workdir = dir ?? options['workdir'] ?? '.';
  if (typeof workdir !== 'string') throw new JobFailure('"workdir" must be a path');
  const { executable, args } = command ?? fields;
  const settings = { executable, args: args ?? [], env };
  const fault = faultOfCommand(settings);
  if (fault !== undefined) throw new JobFailure(fault);
  const job = jobOf({ ...settings, workdir: path.resolve(workdir) } as unknown as Context);
  const files = { inputs: pathsIn(fields['inputs']), outputs: pathsIn(fields['outputs']) };
  return { ...job, ...files, name: name ?? job.executable, run, once, step };
}

export function encodeReply({ status, failure }: Ending, worker: string): Buffer {
  const exceptions = failure === undefined ? undefined : [failure];
  const hflow = { version: AMQP_VERSION, worker };
  return Buffer.from(JSON.stringify({ exit_status: status, exceptions, hflow }));
}

/** Completes "JOB …". Absent: it has ended well. */
export function failureInReply(content: Buffer, isStreamed: boolean): string | undefined {
  const { exit_status: status, exceptions, stderr, hflow } = fieldsOf(content) ?? {};
  if (typeof status !== 'number' && typeof status !== 'string')
    return `got a reply without "exit_status": ${quote(content.toString())}`;
  if (isStreamed && !isObject(hflow))
    return 'is streamed, but a worker other than `hflow worker` took it; add --no-capio, or set AMQP_QUEUE to a queue that only those serve';
  if (String(status) === '0') return undefined;
  const details = [exceptions ?? [], typeof stderr === 'string' ? stderr.trim() || [] : []]
    .flat()
    .map((one) => (typeof one === 'string' ? one : JSON.stringify(one)))
    .join('; ');
  if (isObject(hflow)) return `on worker ${String(hflow['worker'])} ${details}`;
  return `exited with status ${status}${details && `: ${details.slice(-QUOTED_OUTPUT)}`}`;
}
