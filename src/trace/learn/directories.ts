// What a config must say for a step to find a directory, and its entries, as a batch run has them.
import { parentOf } from '../../coordinator/index.js';
import { obtain } from '../../language/collections.js';
import { ancestorsOf } from '../../language/paths.js';
import type { PathHistory, Use } from '../../protocol/recording.js';
import type { TimedStep } from '../../protocol/timeline.js';
import { cautious, type Draft, type Output } from './draft.js';
import type { Order } from './order.js';
import { changes } from './shared-files.js';

/** `n_files` fails a later run that makes more entries, so it has to be worth that. */
const LEAST_GAIN_MS = 250;
const LEAST_GAIN_SHARE = 0.1;

export class Directories {
  readonly #entries = new Map<string, string[]>();

  constructor(
    private readonly draft: Draft,
    private readonly order: Order,
    private readonly paths: ReadonlyMap<string, PathHistory>,
    private readonly steps: readonly TimedStep[],
  ) {
    const linked = new Set(['']);
    for (const known of paths.keys()) {
      for (let path = known; !linked.has(path); path = parentOf(path)) {
        linked.add(path);
        obtain(this.#entries, parentOf(path), (): string[] => []).push(path);
      }
    }
  }

  /** Call after the files are in the draft. */
  draftAll(): void {
    const directories = [...this.paths].filter(([, { kind }]) => kind === 'directory');
    for (const [path, { uses }] of directories) if (uses.some(changes)) this.#draftMade(path, uses);
    for (const [path, { uses }] of directories)
      for (const use of uses) if (use.listed !== undefined) this.#draftListing(path, use);
  }

  #usesOf(path: string): readonly Use[] {
    return this.paths.get(path)?.uses ?? [];
  }

  #below(directory: string): string[] {
    const below = [directory];
    for (const path of below) for (const entry of this.#entries.get(path) ?? []) below.push(entry);
    return below.slice(1);
  }

  #isBefore(step: string, other: string): boolean {
    return this.draft.steps.indexOf(step) < this.draft.steps.indexOf(other);
  }

  #draftMade(path: string, uses: readonly Use[]): void {
    const { draft, order } = this;
    const below = this.#below(path);
    const inside = below.flatMap((entry) => this.#usesOf(entry));
    const all = [...uses, ...inside].sort((a, b) => a.first - b.first);
    const firstUses = [...new Map(all.toReversed().map((use) => [use.step, use])).values()];
    const maker = uses.find(({ madeDirectory }) => madeDirectory !== undefined);
    const removers = uses.filter(({ left, removed }) => !left && removed !== undefined);
    const clearer = removers.find((use) => maker && use !== maker && use.step === all[0]?.step);
    for (const remover of removers.filter((use) => use !== clearer)) {
      for (const { step, first } of firstUses) {
        if (this.#isBefore(remover.step, step)) order.enforce(remover.step, step, path, first);
        else order.declare(step, remover.step, path);
      }
    }

    if (!maker) return;
    if (firstUses.length === 1 && !maker.left && !maker.found) {
      for (const entry of below) draft.temporaries.delete(entry);
      if (!ancestorsOf(path).some((above) => draft.temporaries.has(above)))
        draft.temporaries.set(path, maker);
      return;
    }
    // `mkdir -p` of a directory that holds the workflow's inputs does not make it an output.
    const holdsInputs = below.some(
      (entry) => !draft.outputs.has(entry) && this.#usesOf(entry).some(({ read }) => read),
    );
    const earlier = firstUses.filter(({ step }) => this.#isBefore(step, maker.step));
    if (maker.found && (holdsInputs || earlier.length > 0)) return;
    for (const { step } of earlier) order.declare(step, maker.step, path);
    const visitors = [...uses, ...inside.filter(changes)].filter(({ step }) =>
      this.#isBefore(maker.step, step),
    );
    if (visitors.length === 0 && !clearer) return;
    const rule = cautious('a directory that other steps use');
    const producers = clearer ? [clearer.step, maker.step] : [maker.step];
    draft.outputs.set(path, { producers, isDirectory: true, isCleared: !!clearer, rule });
    for (const { step } of visitors) order.declare(maker.step, step, path);
  }

  #draftListing(directory: string, lister: Use): void {
    const { draft, order } = this;
    /** The entries that each earlier step changed. */
    const changed = new Map<string, string[]>();
    for (const entry of this.#entries.get(directory) ?? []) {
      const changers = this.#usesOf(entry).filter(changes);
      const output = draft.outputs.get(entry);
      const isSettled = !!output?.producers.every((step) => this.#isBefore(step, lister.step));
      if (isSettled && !output?.isDirectory) draft.addInput(lister.step, entry);
      if (!lister.listedAsImport) this.#keepFromListing(directory, lister.step, entry, output);
      for (const { step, left, found } of changers) {
        if (output?.isCleared && step !== output.producers.at(-1)) continue;
        if (this.#isBefore(step, lister.step)) {
          obtain(changed, step, (): string[] => []).push(entry);
        } else if (step !== lister.step && (left || found)) {
          order.declare(lister.step, step, directory);
          // Its removal waits for the consumers upstream of it.
          if (!left && !output) draft.addInput(lister.step, entry);
        }
      }
    }
    for (const [producer, entries] of changed) {
      if (lister.listedAsImport && !this.#looksGlobbed(lister.step, entries)) continue;
      if (!this.#consumeWhole(directory, lister.step, producer))
        draft.listings.push({ step: lister.step, directory, producer });
    }
  }

  /** A listing must show neither less of the lister's own files, nor more of later steps'. */
  #keepFromListing(directory: string, lister: string, entry: string, output?: Output): void {
    const { draft, order } = this;
    const later = this.#usesOf(entry).find(
      (use) => changes(use) && this.#isBefore(lister, use.step),
    );
    if (!later) return;
    if (output?.producers.at(-1) === lister && later.removed !== undefined && !output.isDirectory)
      output.rule = cautious(`its producer lists it, and step "${later.step}" removes it`);
    if (later.found || output?.isCleared) return;
    const wasExcluded = draft.temporaries.delete(entry);
    const isUndeclared = !output && !this.#below(entry).some((path) => draft.outputs.has(path));
    if (!isUndeclared) return;
    // The daemon hides a later step's entry, unless it is excluded or the step has no outputs there.
    if (wasExcluded) draft.unnamed.add(entry);
    draft.markerOf(later.step, directory);
    order.declare(lister, later.step, directory);
  }

  /** Whether a Python step, whose `import` lists the directory anyway, may have found them so. */
  #looksGlobbed(step: string, entries: readonly string[]): boolean {
    const used = entries.filter((entry) => this.#usesOf(entry).some((use) => use.step === step));
    const extensionOf = (entry: string): string | undefined => /(\.[^./]*)?$/.exec(entry)?.[0];
    const extensions = new Set(used.map(extensionOf));
    const isLikeUsed = (entry: string): boolean =>
      this.draft.temporaries.has(entry) &&
      !!extensionOf(entry) &&
      extensions.has(extensionOf(entry));
    return (
      extensions.size < used.length ||
      entries.some(isLikeUsed) ||
      used.some((entry) => /\d[^/]*$/.test(entry.replace(/\.[^./]*$/, '')))
    );
  }

  /** Makes the directory itself the input, if nobody else has a hand in it. */
  #consumeWhole(directory: string, lister: string, producer: string): boolean {
    const output = this.draft.outputs.get(directory);
    const changers = this.#below(directory).flatMap((entry) => this.#usesOf(entry).filter(changes));
    if (output?.producers.at(-1) !== producer || changers.some(({ step }) => step !== producer))
      return false;
    this.draft.addInput(lister, directory);
    const made = (this.#entries.get(directory) ?? []).flatMap((entry) =>
      this.#usesOf(entry).filter(changes),
    );
    const { start = 0, end = 0 } = this.steps.find(({ name }) => name === producer) ?? {};
    const complete = made.reduce((last, use) => Math.max(last, use.written ?? end), start);
    const isWorthIt = end - complete >= Math.max(LEAST_GAIN_MS, (end - start) * LEAST_GAIN_SHARE);
    const isCountable = (use: Use): boolean => use.removed === undefined && use.manner !== 'unseen';
    if (
      isWorthIt &&
      made.every(isCountable) &&
      !this.#usesOf(directory).some(({ removed }) => removed)
    ) {
      output.rule = {
        commit: { kind: 'n_files', count: made.length },
        mode: 'update',
        reason: 'its producer goes on working after it has made the last entry',
      };
      output.complete = complete;
    }
    return true;
  }
}
