// What a node's directory must show before a step there gets its answer.
import {
  type Answer,
  type Coordinator,
  isWithin,
  mattersAsInput,
  parentOf,
  type Question,
  rulesOf,
} from '../../coordinator/index.js';
import type { Want } from '../messages.js';
import { type Holdings, isCurrent, isMade } from './holdings.js';

export interface Need {
  readonly path: string;
  readonly want: Want;
  /** Into the file that is there, since the step has it open. */
  readonly inPlace?: boolean;
  /** Even if the node has had it before. */
  readonly afresh?: boolean;
}

/** For one node. */
export class Needs {
  constructor(
    private readonly node: string,
    private readonly coordinator: Coordinator,
    private readonly holdings: Holdings,
  ) {}

  of(step: string, question: Question, { verdict }: Answer): Need[] {
    if (verdict === 'failed' || verdict === 'refused' || verdict === 'absent') return [];
    switch (question.kind) {
      case 'bytes':
        return [];
      case 'lookup': {
        const content = verdict === 'stream' ? 'stream' : 'whole';
        return this.#entry(question.path, question.need === 'creation' ? 'name' : content);
      }
      case 'open': {
        const { path, truncates, through } = question;
        if (verdict !== 'granted')
          return this.#entry(path, verdict === 'stream' ? 'stream' : 'whole');
        const want = this.#mayBeStreamed(path) ? 'takeover' : truncates ? 'name' : 'whole';
        return this.#entry(path, want, through === 'descriptor');
      }
      case 'list': {
        const { path, cursor } = question;
        // With a cursor, the names come from the daemon and not from the kernel.
        if (cursor !== undefined) return this.#entry(path, 'name');
        return [...this.#entry(path, 'name'), ...this.#entriesOf(path)].map((need) =>
          need.path === path ? { ...need, afresh: true } : need,
        );
      }
      case 'inputs':
        return this.#inputs(step, question.path, question.onlyLibraries);
      case 'mkdir':
        return this.#entry(question.path, 'name');
      case 'create':
      case 'remove':
        return this.#displaced(question.path);
      case 'rename': {
        const { from, to } = question;
        const moving =
          from === undefined ? [] : [...this.#entry(from, 'whole'), ...this.#below(from)];
        return [...moving, ...(to === undefined ? [] : this.#displaced(to))];
      }
    }
  }

  #mayBeStreamed(path: string): boolean {
    const known = this.coordinator.paths.get(path);
    return !!known && !this.holdings.get(path)?.final && rulesOf(known).mode === 'no_update';
  }

  /** What is not there still needs the directory that it may be made in. */
  #entry(path: string, want: Want, inPlace = false): Need[] {
    const holding = this.holdings.get(path);
    const own = holding && holding.kind !== 'unmade' ? [{ path, want, inPlace }] : [];
    if (path === '' || (holding && isMade(holding))) return path === '' ? [{ path, want }] : own;
    const emptying =
      holding?.kind === 'gone' && !isCurrent(holding, this.node) ? this.#below(path).reverse() : [];
    return [...emptying, ...own, ...this.#entry(parentOf(path), 'name')];
  }

  /** A directory cannot go while it has entries, wherever they are. */
  #displaced(path: string): Need[] {
    return [...this.#entry(path, 'name'), ...this.#entriesOf(path)];
  }

  #entriesOf(directory: string): Need[] {
    return this.holdings.childrenOf(directory).map((path) => ({ path, want: 'name' }));
  }

  #below(directory: string): Need[] {
    return this.holdings.below(directory).map((path) => ({ path, want: 'whole' }));
  }

  /** For code that reads out of the shim's sight, and may want an index beside its input. */
  #inputs(step: string, directory: string, onlyLibraries = false): Need[] {
    if (directory !== '' && !onlyLibraries)
      return [...this.#entry(directory, 'whole'), ...this.#below(directory)];
    const { paths, workflow } = this.coordinator;
    const suppliers = new Set(workflow.dependenciesOf(step));
    const needs: Need[] = [];
    for (const [path, { kind, final }] of this.holdings.all()) {
      if (kind === 'unmade' || !isWithin(path, directory)) continue;
      if (!mattersAsInput(path, directory, onlyLibraries)) continue;
      const known = paths.get(path);
      const makers = known?.writers ?? [];
      const isNear =
        (known?.config ?? workflow.resolve(path)).consumers.includes(step) ||
        (final && makers.some((by) => suppliers.has(by)));
      if (kind !== 'file' || isNear) needs.push({ path, want: 'whole' });
      else if (makers.some((by) => workflow.isDownstream(step, by)))
        needs.push({ path, want: 'nothing' });
    }
    return needs;
  }
}
