// A learned config before its paths are folded into names.
import { childOf } from '../../coordinator/index.js';
import type { Rules } from '../../language/model.js';
import type { Use } from '../../protocol/recording.js';

export interface Rule extends Rules {
  /** Completes "PATH: …". */
  readonly reason: string;
}

export interface Output {
  /** In their order. */
  readonly producers: readonly string[];
  readonly isDirectory?: boolean;
  /** All its producers but the last only remove what an earlier run left. */
  readonly isCleared?: boolean;
  readonly isMarker?: boolean;
  /** By something that is no step of the config. */
  readonly isAwaited?: boolean;
  rule: Rule;
  readonly permanent?: boolean;
  /** Of a directory under `n_files`: when its last entry was made. */
  complete?: number;
}

/** A step's listing of a directory must not end before `producer` has. */
export interface Listing {
  readonly step: string;
  readonly directory: string;
  readonly producer: string;
}

/** The steps do something that no config can keep as it is in a batch run. */
export class LearnError extends Error {
  override readonly name = 'LearnError';
}

export function cautious(reason: string): Rule {
  return { commit: { kind: 'on_termination' }, mode: 'update', reason };
}

/** The step that makes it, if only one does. */
export function soleMakerOf({ producers, isCleared }: Output): string | undefined {
  return producers.length === 1 || isCleared ? producers.at(-1) : undefined;
}

export class Draft {
  readonly outputs = new Map<string, Output>();
  /** By step. */
  readonly inputs: ReadonlyMap<string, Set<string>>;
  /** With the use of the one step that made and removed each. */
  readonly temporaries = new Map<string, Use>();
  /** Temporary files that must not be excluded. */
  readonly unnamed = new Set<string>();
  readonly listings: Listing[] = [];
  /** Whole sentences, on what the rules' reasons leave unexplained. */
  readonly notes = new Set<string>();

  constructor(readonly steps: readonly string[]) {
    this.inputs = new Map(steps.map((step) => [step, new Set()]));
  }

  addInput(step: string, path: string): void {
    this.inputs.get(step)?.add(path);
  }

  /** A path that is never made, so that whoever expects it in `directory` waits for the step's end. */
  markerOf(step: string, directory = ''): string {
    let path = childOf(directory, `.after-${step.replace(/[^\w.-]/g, '_')}`);
    while ((this.outputs.get(path)?.producers[0] ?? step) !== step) path += '_';
    this.outputs.set(path, {
      producers: [step],
      isMarker: true,
      rule: cautious('is never made; it only puts other steps after its producer'),
    });
    return path;
  }
}
