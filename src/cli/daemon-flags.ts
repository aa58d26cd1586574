// The flags that `capio run` and `capio-server` share.
import { type Command, InvalidArgumentError } from 'commander';
import type { Workflow } from '../language/index.js';
import type { DaemonOptions } from '../server/index.js';
import { collect } from './repeated-flag.js';
import { unknownStep } from './unknown-step.js';
import { UsageError } from './usage-error.js';

export interface DaemonFlags {
  readonly external?: readonly string[];
  readonly memOnly?: boolean;
  readonly memQuota?: number;
}

function parseSize(text: string): number {
  const [, digits, unit = ''] = /^(\d+(?:\.\d+)?) *(?:([KMGT])i?)?B?$/i.exec(text) ?? [];
  if (digits === undefined) throw new InvalidArgumentError('It must be a size such as 512M or 4G.');
  return Number(digits) * 1024 ** (unit === '' ? 0 : 'KMGT'.indexOf(unit.toUpperCase()) + 1);
}

export function addDaemonFlags(command: Command): Command {
  return command
    .option(
      '--external <STEP>',
      'a step that runs outside the shim; `capio commit` commits its files',
      collect,
    )
    .option('--mem-only', 'keep all declared files in memory')
    .option(
      '--mem-quota <SIZE>',
      'past this, new files go to disk (default: a quarter of the RAM)',
      parseSize,
    );
}

export function daemonSettings(
  { external = [], memOnly, memQuota }: DaemonFlags,
  workflow: Workflow,
): Pick<DaemonOptions, 'memoryOnly' | 'memoryQuota'> & { readonly external: readonly string[] } {
  const unknown = external.find((step) => !workflow.steps.has(step));
  if (unknown !== undefined)
    throw new UsageError(`--external: ${unknownStep(unknown, [...workflow.steps.keys()])}`);
  return { external: [...new Set(external)], memoryOnly: memOnly, memoryQuota: memQuota };
}

/** The same flags again, for a daemon that is a program of its own. */
export function daemonArguments({ external = [], memOnly, memQuota }: DaemonFlags): string[] {
  return [
    ...external.map((step) => `--external=${step}`),
    ...(memOnly ? ['--mem-only'] : []),
    ...(memQuota === undefined ? [] : [`--mem-quota=${memQuota}`]),
  ];
}
