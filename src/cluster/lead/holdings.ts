// Which node has what of each path that the run has changed.
import { type EntryKind, parentOf } from '../../coordinator/index.js';
import type { Leaving, Order, Stamp } from '../messages.js';

/** A node has one as soon as it is told of the path. */
export interface Copy {
  /** Of the entry that the node has under this name. */
  birth?: number;
  /** Of the content that it has in whole. */
  version?: number;
  /** Readers there began before the commit. */
  streams?: boolean;
  /** The node whose bytes it is getting as they are written. */
  follows?: string;
  /** The birth for which an older file of this name was removed there. */
  evicted?: number;
  /** The last version for which it was given a deed. */
  vouched?: number;
  order?: Order;
}

export interface Holding {
  kind: EntryKind | 'unmade' | 'gone';
  birth: number;
  version: number;
  /** The node that changed it last. */
  source: string;
  /** The nodes on which it may be open for writing. */
  readonly writers: Set<string>;
  /** Two of them were at once, so none has seen all the writes. */
  contested: boolean;
  final: boolean;
  stamp?: Stamp;
  scattered?: boolean;
  /** How it went, if it is gone. */
  how?: Leaving['how'];
  readonly copies: Map<string, Copy>;
}

export function isMade({ kind }: Holding): boolean {
  return kind !== 'unmade' && kind !== 'gone';
}

export function isCurrent(holding: Holding, node: string): boolean {
  return holding.copies.get(node)?.version === holding.version;
}

export class Holdings {
  readonly #byPath = new Map<string, Holding>();
  /** By directory: the paths in it that are made or gone. */
  readonly #children = new Map<string, Set<string>>();
  #clock = 0;

  get(path: string): Holding | undefined {
    return this.#byPath.get(path);
  }

  all(): Iterable<[string, Holding]> {
    return this.#byPath;
  }

  childrenOf(directory: string): string[] {
    return [...(this.#children.get(directory) ?? [])];
  }

  /** Parents first. */
  below(directory: string): string[] {
    const paths = this.childrenOf(directory);
    for (const path of paths) for (const child of this.#children.get(path) ?? []) paths.push(child);
    return paths;
  }

  at(path: string): Holding {
    let holding = this.#byPath.get(path);
    if (!holding) {
      holding = {
        kind: 'unmade',
        birth: 0,
        version: 0,
        source: '',
        writers: new Set(),
        contested: false,
        final: false,
        copies: new Map(),
      };
      this.#byPath.set(path, holding);
    }
    return holding;
  }

  copyAt(path: string, node: string): Copy {
    const { copies } = this.at(path);
    let copy = copies.get(node);
    if (!copy) copies.set(node, (copy = {}));
    return copy;
  }

  /** The name stands for something else now, or for nothing. */
  replaced(path: string, kind: EntryKind | 'gone', node: string): void {
    const holding = this.at(path);
    holding.kind = kind;
    holding.how = undefined;
    holding.birth = ++this.#clock;
    holding.writers.clear();
    holding.contested = false;
    this.stopStreams(path);
    this.#changed(path, node);
    if (kind === 'gone') this.copyAt(path, node).birth = undefined;
    const directory = parentOf(path);
    this.#children.set(directory, (this.#children.get(directory) ?? new Set<string>()).add(path));
  }

  opened(path: string, node: string): void {
    const holding = this.at(path);
    if (holding.final) {
      holding.contested = false;
      this.stopStreams(path);
    }
    holding.writers.add(node);
    holding.contested ||= holding.writers.size > 1;
    this.#changed(path, node);
  }

  /** Returns whether that was the last node to have it open. */
  closed(path: string, node: string, stamp?: Stamp): boolean {
    const holding = this.#byPath.get(path);
    if (!holding?.writers.delete(node)) return false;
    const earlier = holding.stamp;
    const later =
      stamp && earlier && (stamp.changedMs - earlier.changedMs || stamp.size - earlier.size);
    if (later === undefined || later > 0) holding.stamp = stamp;
    return holding.writers.size === 0;
  }

  /** Copies from before the commit are checked again, since not every write is seen. */
  committed(path: string): void {
    const holding = this.#byPath.get(path);
    if (!holding || !isMade(holding)) return;
    holding.final = true;
    if (holding.kind !== 'file') return;
    holding.version = ++this.#clock;
    if (!holding.contested) this.copyAt(path, holding.source).version = holding.version;
  }

  stopStreams(path: string): void {
    for (const copy of this.at(path).copies.values()) {
      copy.streams = false;
      copy.follows = undefined;
    }
  }

  #changed(path: string, node: string): void {
    const holding = this.at(path);
    holding.version = ++this.#clock;
    holding.source = node;
    holding.final = false;
    holding.stamp = undefined;
    const copy = this.copyAt(path, node);
    copy.birth = holding.birth;
    copy.version = holding.version;
    copy.follows = undefined;
  }
}
