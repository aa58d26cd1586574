// Takes in what nodes have found on their disks, and the shim did not see being made.
import type { Entry, Fact } from '../../coordinator/index.js';
import type { Report } from '../messages.js';
import { isCurrent, isMade } from './holdings.js';
import type { Surroundings } from './surroundings.js';

export class Findings {
  /** By step: what its ranks found, while others may still be writing it. */
  readonly #finds = new Map<string, { readonly node: string; readonly made: readonly Entry[] }[]>();

  constructor(private readonly around: Surroundings) {}

  found(node: string, { step, made }: Extract<Fact, { type: 'found' }>): void {
    this.#finds.set(step, [...(this.#finds.get(step) ?? []), { node, made }]);
    const isShared = made.some(({ path }) => this.around.roster.isShared(path));
    if (!isShared || this.#runsAlone(step)) this.#takeFinds(step);
  }

  /** Call before one of the step's commands ends well. */
  rankEnds(step: string): void {
    if (this.#runsAlone(step)) this.#takeFinds(step);
  }

  changed(node: string, { path, birth, step, stamp }: Extract<Report, { type: 'changed' }>): void {
    const { holdings } = this.around;
    const holding = holdings.at(path);
    if (holding.birth !== birth) return;
    const { final, writers } = holding;
    const isShared = this.around.roster.isShared(path);
    if (!isShared && isMade(holding) && (!isCurrent(holding, node) || writers.size > 0)) {
      const failure = `step "${step}" changed it on node "${node}" while node "${holding.source}" did too, and they share no file system`;
      return this.around.apply({ type: 'file_failed', path, failure });
    }
    if (!stamp) {
      this.around.apply({ type: 'vanished', step, path }, node);
      if (holding.kind !== 'gone') holdings.replaced(path, 'gone', node);
    } else {
      holdings.opened(path, node);
      holdings.closed(path, node, stamp);
      // Which node wrote it is not known.
      holding.contested ||= isShared;
      if (final) holdings.committed(path);
    }
    this.around.mail.changed(path);
    this.around.tend(path);
  }

  /** Readers get what its producer has left as it was, and not some older copy of their own. */
  kept(node: string, { entries, anew }: Extract<Report, { type: 'kept' }>): void {
    for (const { path, kind } of entries) {
      const isKnown = anew
        ? (this.around.coordinator.paths.get(path)?.kind ?? 'missing') !== 'missing'
        : this.around.holdings.at(path).kind !== 'unmade';
      if (isKnown || this.around.isBeingChanged(path)) continue;
      this.around.holdings.replaced(path, kind, node);
      this.around.holdings.committed(path);
      this.around.mail.changed(path);
    }
  }

  #runsAlone(name: string): boolean {
    const step = this.around.coordinator.steps.get(name);
    return !step || (step.runningInstances <= 1 && step.begunRanks.size >= step.ranks);
  }

  /** On a shared file system each rank also finds what the others have made. */
  #takeFinds(step: string): void {
    for (const { node, made } of this.#finds.get(step) ?? []) {
      const isNew = ({ path, kind }: Entry): boolean => {
        const holding = this.around.holdings.get(path);
        if (!holding || !isMade(holding)) return !this.around.isBeingChanged(path);
        if (kind !== 'directory' && !this.around.roster.isShared(path) && holding.source !== node) {
          const failure = `step "${step}" made it on both node "${holding.source}" and node "${node}", which share no file system`;
          this.around.apply({ type: 'file_failed', path, failure });
        }
        return false;
      };
      const found = made.filter(isNew);
      if (!this.around.roster.isAlive(node)) {
        for (const { path } of found)
          this.around.apply({
            type: 'file_failed',
            path,
            failure: this.around.logistics.lossOf(node, path),
          });
        continue;
      }
      this.around.apply({ type: 'found', step, made: found }, node);
      const hasRanks = (this.around.coordinator.steps.get(step)?.ranks ?? 1) > 1;
      for (const { path } of found)
        this.around.holdings.at(path).contested ||= hasRanks && this.around.roster.isShared(path);
    }
    this.#finds.delete(step);
  }
}
