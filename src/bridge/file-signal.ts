// One signal that names a file, or a no_update directory whose entries are its instances.
import fs from 'node:fs';
import nodePath from 'node:path';
import type { Workflow } from '../language/index.js';
import type { ReadinessEvent } from '../protocol/control.js';

export interface Outlet {
  /** Without an entry: the one instance of a file. */
  readonly emit: (entry?: string) => void;
  /** A collection has all its entries. */
  readonly close: (count: number) => void;
}

/** Whether the path, if it is a directory, has a signal for each entry. */
export function hasEntrySignals(config: Workflow | undefined, path: string): boolean {
  return config?.resolve(path).asDirectory.mode === 'no_update';
}

export class FileSignal {
  readonly #entries = new Set<string>();
  #isDone = false;
  #wasMadeAsDirectory = false;

  constructor(
    readonly path: string,
    private readonly dir: string,
    private readonly config: Workflow | undefined,
    private readonly outlet?: Outlet,
  ) {}

  get isCollection(): boolean {
    return (
      this.#hasEntries && !!fs.statSync(this.#absolute, { throwIfNoEntry: false })?.isDirectory()
    );
  }

  /** For an event of this path, or of an entry of it. */
  hear(event: ReadinessEvent & { readonly path: string }): void {
    const isOwn = event.path === this.path;
    if (this.#isDone) return;
    if (event.type === 'created' && isOwn) this.#wasMadeAsDirectory = event.kind === 'directory';
    // Another node may have made it, and the disk not show it here yet.
    const isCollection = (): boolean =>
      this.#wasMadeAsDirectory ? this.#hasEntries : this.isCollection;
    if (event.type === 'ready' && isOwn && !isCollection()) {
      this.#isDone = true;
      this.outlet?.emit();
    } else if (event.type === 'ready' && !isOwn && isCollection()) {
      this.#add(event.path);
    } else if (event.type === 'committed' && isOwn) {
      this.conclude();
    }
  }

  /** After the commit: a file that its producer has left as it was has no event. */
  emitIfThere(): void {
    if (this.conclude() || this.#isDone || !fs.existsSync(this.#absolute)) return;
    this.#isDone = true;
    this.outlet?.emit();
  }

  /** Emits what is left of a collection, and returns all of it. Undefined for a file. */
  conclude(): string[] | undefined {
    if (!this.isCollection) return undefined;
    if (this.#isDone) return [...this.#entries];
    this.#isDone = true;
    const names = fs.readdirSync(this.#absolute).sort();
    const onDisk = new Set(names.map((name) => `${this.path}/${name}`));
    for (const entry of this.#entries) {
      if (onDisk.has(entry)) continue;
      throw new Error(
        `${JSON.stringify(entry)} was removed after its signal had gone out; add temporary files to "exclude"`,
      );
    }
    for (const entry of onDisk) this.#add(entry);
    this.outlet?.close(this.#entries.size);
    return [...this.#entries];
  }

  get #hasEntries(): boolean {
    return hasEntrySignals(this.config, this.path);
  }

  get #absolute(): string {
    return nodePath.join(this.dir, this.path);
  }

  #add(entry: string): void {
    if (this.#entries.has(entry) || this.config?.resolve(entry).excluded) return;
    this.#entries.add(entry);
    this.outlet?.emit(entry);
  }
}
