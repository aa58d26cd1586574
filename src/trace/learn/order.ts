// Keeps the order of the recorded run where steps share a path and no read of it orders them.
import { shown } from '../../coordinator/index.js';
import type { PathHistory } from '../../protocol/recording.js';
import { cautious, type Draft, LearnError, soleMakerOf } from './draft.js';

interface FirstRead {
  readonly file: string;
  readonly at: number;
}

export class Order {
  /** By the later step, then by the earlier: the path that they share. */
  readonly #wanted = new Map<string, Map<string, string>>();
  readonly #gates: { earlier: string; later: string; path: string; at: number }[] = [];
  /** By the two steps. */
  readonly #firstReads = new Map<string, FirstRead | undefined>();

  constructor(
    private readonly draft: Draft,
    private readonly paths: ReadonlyMap<string, PathHistory>,
  ) {}

  /** Makes `later` downstream of `earlier`, which is what the daemon goes by. */
  declare(earlier: string, later: string, path: string): void {
    const before = this.#wanted.get(later) ?? new Map<string, string>();
    if (earlier !== later && !before.has(earlier))
      this.#wanted.set(later, before.set(earlier, path));
  }

  /** Where that is not enough: `earlier` must have ended when `later` comes to the path, `at`. */
  enforce(earlier: string, later: string, path: string, at: number): void {
    this.#gates.push({ earlier, later, path, at });
  }

  /** Call when all the outputs and inputs are in the draft. @throws LearnError */
  apply(): void {
    for (const { earlier, later, path, at } of this.#gates) this.#gate(earlier, later, path, at);
    const { steps, inputs, outputs } = this.draft;
    const upstream = new Map<string, Set<string>>();
    for (const step of steps) {
      const above = new Set<string>();
      const add = (other: string): void => {
        if (!above.has(other))
          for (const one of [other, ...(upstream.get(other) ?? [])]) above.add(one);
      };
      for (const path of inputs.get(step) ?? []) outputs.get(path)?.producers.forEach(add);
      for (const earlier of steps.toReversed()) {
        const shared = this.#wanted.get(step)?.get(earlier);
        if (shared === undefined || above.has(earlier)) continue;
        this.#link(earlier, step, shared);
        add(earlier);
      }
      upstream.set(step, above);
    }
  }

  #ownFiles(step: string): string[] {
    return [...this.draft.outputs].flatMap(([path, output]) =>
      soleMakerOf(output) === step && !output.isDirectory && !output.isMarker ? path : [],
    );
  }

  #link(earlier: string, later: string, shared: string): void {
    const isLeftAlone = (path: string): boolean =>
      !!this.paths
        .get(path)
        ?.uses.every(
          ({ step, left, written }) => left && (step === earlier || written === undefined),
        );
    const input = this.#ownFiles(earlier).find(isLeftAlone) ?? this.draft.markerOf(earlier);
    this.draft.addInput(later, input);
    this.draft.notes.add(
      `step "${later}" has ${shown(input)} as an input only to come after step "${earlier}", since both use ${shown(shared)}`,
    );
  }

  /** Of `earlier`'s files, the one that `later` needs first. */
  #firstRead(earlier: string, later: string): FirstRead | undefined {
    const key = JSON.stringify([earlier, later]);
    if (this.#firstReads.has(key)) return this.#firstReads.get(key);
    let first: FirstRead | undefined;
    for (const file of this.#ownFiles(earlier)) {
      const use = this.paths.get(file)?.uses.find(({ step }) => step === later);
      const at = Math.min(use?.read ?? Infinity, use?.whole ?? Infinity);
      if (at < (first?.at ?? Infinity)) first = { file, at };
    }
    this.#firstReads.set(key, first);
    return first;
  }

  /** The one way to make a step wait for another's end is a file that commits only then. */
  #gate(earlier: string, later: string, path: string, at: number): void {
    const first = this.#firstRead(earlier, later);
    const gate = first && first.at < at ? this.draft.outputs.get(first.file) : undefined;
    if (!gate) {
      throw new LearnError(
        `step "${later}" must not come to ${shown(path)} before step "${earlier}" has done with it, ` +
          'and no config can make it wait; give each step a path of its own, or join the two into one step',
      );
    }
    gate.rule = cautious(
      `it keeps step "${later}" from ${shown(path)} until its producer has ended`,
    );
  }
}
