import fs from 'node:fs';
import path from 'node:path';
import type { Companion, RunPlan } from '../engine/companion.js';
import type { Executor } from '../engine/job.js';
import type { Timeline } from '../protocol/timeline.js';
import type { Allocation } from '../runner/slurm/allocation.js';

/** How a run uses CAPIO. A journal keeps them, so a new field must be optional. */
export interface BridgeSettings {
  /** The config's absolute path. Default: a capio.json beside the workflow. */
  readonly config?: string;
  readonly stream?: boolean;
  /** No daemon and no shim. The config only says which directories are collections. */
  readonly batch?: boolean;
  readonly external?: readonly string[];
}

export interface BridgeChoices {
  readonly capio?: string | false;
  readonly stream?: boolean;
  readonly external?: readonly string[];
}

export interface Host {
  readonly executor: Executor;
  /** The executor's nodes, each of which needs a daemon. Default: this machine. */
  readonly allocation?: Allocation;
  readonly warn: (message: string) => void;
  /** Called once, at the end of a run whose daemon is still there. */
  readonly onTimeline?: (timeline: Timeline) => void;
}

export function configBeside(dir: string): string | undefined {
  const file = path.join(dir, 'capio.json');
  return fs.existsSync(file) ? file : undefined;
}

/** What is not chosen stays as it was `recorded`. */
export function companionFor(
  { capio, stream, external }: BridgeChoices,
  recorded: unknown,
  host: Host,
): { settings: BridgeSettings; open: (plan: RunPlan) => Promise<Companion | undefined> } {
  const earlier = (recorded ?? {}) as BridgeSettings;
  const settings: BridgeSettings = {
    config: capio ? path.resolve(capio) : earlier.config,
    stream: stream ?? earlier.stream,
    batch: capio === false || (!capio && !stream && earlier.batch),
    external: external ?? earlier.external,
  };
  return {
    settings,
    open: async (plan) => {
      const config = settings.config ?? configBeside(plan.dir);
      if (config === undefined && !settings.stream && !settings.external?.length) return undefined;
      const { openCompanion } = await import('./companion.js');
      return openCompanion(plan, { ...settings, config }, host);
    },
  };
}
