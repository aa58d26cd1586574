// The built-in `command`: from a process's config to a job.
import path from 'node:path';
import type { Context, WorkflowFunction } from './api.js';
import type { Destination, Executor, Job, Origin, Redirection } from './job.js';

export interface CommandSettings {
  readonly executable?: unknown;
  readonly args?: unknown;
  readonly shell?: unknown;
  readonly env?: Readonly<Record<string, unknown>>;
  readonly stdout?: string;
  readonly stderr?: string;
  readonly stdoutAppend?: unknown;
  readonly stderrAppend?: unknown;
}

const WORD = /(?:[^\s'"\\]|\\.|'[^']*'|"(?:[^"\\]|\\.)*")+|(\S)/gs;
const QUOTED = /\\(.)|'([^']*)'|"((?:[^"\\]|\\.)*)"/gs;

/** Splits and unquotes as a shell does, and expands nothing. Undefined if a quote is left open. */
function splitWords(line: string): string[] | undefined {
  const matches = [...line.matchAll(WORD)];
  if (matches.some((match) => match[1] !== undefined)) return undefined;
  return matches.map(([word]) =>
    word.replace(
      QUOTED,
      (_, escaped?: string, single?: string, double?: string) =>
        escaped ?? single ?? double?.replace(/\\(["\\$`])/g, '$1') ?? '',
    ),
  );
}

export function settingsOf(config: object): CommandSettings {
  const { executor } = config as { executor?: unknown };
  return typeof executor === 'object' && executor !== null
    ? Object.assign({}, config, executor)
    : config;
}

const isSet = (flag: unknown): boolean => String(flag) === 'true';

function argumentsOf({ args = [], shell }: CommandSettings): string[] | undefined {
  if (typeof args === 'string') return isSet(shell) ? [args] : splitWords(args);
  const isPlain = Array.isArray(args) && args.every((arg) => typeof arg !== 'object');
  return isPlain ? args.map(String) : undefined;
}

/** What is wrong with the settings, for the check before a run. */
export function faultOfCommand(settings: CommandSettings): string | undefined {
  const { executable, stdout = '', stderr = '' } = settings;
  if (typeof executable !== 'string' || executable === '')
    return 'there is no "executable"; add it to "config", or to its "executor"';
  if (typeof stdout !== 'string' || typeof stderr !== 'string')
    return '"stdout" and "stderr" must be file names';
  return argumentsOf(settings)
    ? undefined
    : '"args" must be a list of strings, or a string whose quotes are all closed';
}

export function commandLine(context: Context): string {
  // Not `settingsOf(context)`, which would copy all of it.
  const { executable, args = [] } = settingsOf({
    executable: context['executable'],
    args: context['args'],
    executor: context['executor'],
  });
  return ([executable] as unknown[]).concat(args).join(' ');
}

export function jobOf(context: Context): Job {
  const settings = settingsOf(context);
  const redirection = (file: string | undefined, append: unknown): Redirection | undefined =>
    file ? { file: path.resolve(context.workdir, file), append: isSet(append) } : undefined;
  return {
    executable: String(settings.executable),
    args: argumentsOf(settings) ?? [],
    shell: isSet(settings.shell),
    cwd: context.workdir,
    env: Object.fromEntries(
      Object.entries(settings.env ?? {}).map(([name, value]) => [name, String(value)]),
    ),
    stdout: redirection(settings.stdout, settings.stdoutAppend),
    stderr: redirection(settings.stderr, settings.stderrAppend),
  };
}

/** The built-ins that run a job, and where. */
export const COMMANDS: ReadonlyMap<string, Destination | undefined> = new Map([
  ['command', undefined],
  ['k8sCommand', 'k8s'],
  ['amqpCommand', 'amqp'],
  ['amqp_command', 'amqp'],
]);

export function jobFor(functionName: string, origin: Origin): Job {
  return { ...jobOf(origin.context), destination: COMMANDS.get(functionName), origin };
}

export function commandsOn(executor: Executor): Record<string, WorkflowFunction> {
  const commandOf =
    (name: string): WorkflowFunction =>
    (ins, outs, context) =>
      executor.run(jobFor(name, { ins, outs, context }));
  return Object.fromEntries(Array.from(COMMANDS.keys(), (name) => [name, commandOf(name)]));
}
