// `storage.memory`. The bytes of such a file are in the runtime directory, and its name in CAPIO_DIR
// is a symbolic link to them, which the shim shows as an ordinary file.
import fs from 'node:fs';
import os from 'node:os';
import nodePath from 'node:path';
import { type Decision, isWithin, shown } from '../coordinator/index.js';
import { encodeName } from '../protocol/names.js';
import { orNothing } from '../system/or-nothing.js';
import type { Disk } from './disk.js';
import { Refusal } from './errors.js';
import type { Ledger, Listener } from './ledger.js';
import { copyToDisk, filesIn, NAME_SUFFIX, removeLink } from './memory-links.js';

export interface MemoryOptions {
  /** Every declared file, whatever the config says. Default false. */
  readonly memoryOnly?: boolean;
  /** In bytes. Default: a quarter of the RAM, or half of what is free in the runtime directory. */
  readonly memoryQuota?: number;
}

interface MemoryFile {
  readonly bytes: string;
  size: number;
}

export class MemoryFiles implements Listener {
  readonly #byPath = new Map<string, MemoryFile>();
  readonly #paths = new Map<string, string>();
  /** The files whose size may have changed since it was last counted. */
  readonly #growing = new Set<MemoryFile>();
  readonly #quota: number;
  #used = 0;
  #made = 0;

  constructor(
    private readonly ledger: Ledger,
    private readonly disk: Disk,
    private readonly directory: string,
    private readonly options: MemoryOptions,
  ) {
    const { bavail, bsize } = fs.statfsSync(nodePath.dirname(directory));
    const ram = Math.min(os.totalmem(), process.constrainedMemory() || Infinity);
    this.#quota = options.memoryQuota ?? Math.min(ram / 4, (bavail * bsize) / 2);
  }

  /** The name of a file that a shim knows only by its descriptor. */
  pathOf(markedName: string): string | undefined {
    return this.#paths.get(nodePath.dirname(this.directory) + markedName);
  }

  /** For a new file that a step is about to create. Returns whether it goes to memory. */
  place(path: string): boolean {
    const known = this.#byPath.get(path);
    if (known) return true;
    // The link of a run whose memory is gone, as after a reboot.
    if (this.disk.memoryTarget(path) !== undefined)
      fs.rmSync(this.disk.absolute(path), { force: true });
    if (!this.#belongsInMemory(path) || this.#countUse() >= this.#quota) return false;
    const bytes = nodePath.join(this.directory, `${process.pid}-${++this.#made}`);
    const placed = orNothing(() => {
      fs.mkdirSync(this.directory, { recursive: true });
      this.#bind(path, { bytes, size: 0 });
      fs.symlinkSync(bytes, this.disk.absolute(path));
      return true;
    });
    if (!placed) this.#drop(path);
    return placed ?? false;
  }

  /**
   * For what would tell a link from a file, or take it out of our sight. A file that is in use
   * cannot move: it stays if that is `harmless`, and the request is refused otherwise.
   */
  spill(root: string, harmless: boolean, wanted: (path: string) => boolean = () => true): void {
    const paths = this.#byPath.has(root) ? [root] : [...this.#byPath.keys()];
    for (const path of paths.filter((path) => isWithin(path, root) && wanted(path))) {
      const node = this.ledger.coordinator.paths.get(path);
      if (node?.held || node?.pending || (node?.readers && node.phase.state === 'open')) {
        if (harmless) continue;
        throw new Refusal(
          `${shown(path)} is in use and cannot leave memory; list it under "storage.fs"`,
        );
      }
      const bytes = this.#byPath.get(path)?.bytes ?? '';
      if (this.disk.memoryTarget(path) !== bytes) continue;
      copyToDisk(this.disk, path, bytes);
      this.#drop(path);
    }
  }

  /** After a run that has ended well. A file whose link has moved out of our sight is left to be salvaged. */
  vanish(): void {
    for (const [path, { bytes }] of this.#byPath) {
      if (this.disk.memoryTarget(path) !== bytes) continue;
      if (this.#belongsInMemory(path)) removeLink(this.disk, path);
      else copyToDisk(this.disk, path, bytes);
      this.#drop(path);
    }
  }

  decided(decision: Decision): void {
    if (this.#byPath.size === 0) return;
    if (decision.type === 'record' && decision.fact.type === 'done') {
      for (const { path } of decision.fact.made ?? []) this.#followRename(path);
    }
    const file = 'path' in decision ? this.#byPath.get(decision.path) : undefined;
    if (file && decision.type === 'held') this.#growing.add(file);
    if (
      file &&
      decision.type === 'removed' &&
      this.disk.memoryTarget(decision.path) !== file.bytes
    ) {
      this.#drop(decision.path);
    }
  }

  /** For an open that failed after its file was placed. */
  unplace(path: string): void {
    if (!this.#byPath.has(path) || this.disk.stat(path)) return;
    fs.rmSync(this.disk.absolute(path), { force: true });
    this.#drop(path);
  }

  resumed(): void {
    for (const { path, bytes } of filesIn(this.directory)) this.#bind(path, { bytes, size: 0 });
  }

  #belongsInMemory(path: string): boolean {
    const config = this.ledger.coordinator.paths.get(path)?.config;
    if (!config || config.permanent) return false;
    return (
      config.storage === 'memory' || (!!this.options.memoryOnly && config.producers.length > 0)
    );
  }

  #countUse(): number {
    for (const file of this.#growing) {
      const size = orNothing(() => fs.statSync(file.bytes).size) ?? 0;
      this.#used += size - file.size;
      file.size = size;
      const node = this.ledger.coordinator.paths.get(this.#paths.get(file.bytes) ?? '');
      if (!node?.held && !node?.pending) this.#growing.delete(file);
    }
    return this.#used;
  }

  #followRename(to: string): void {
    const from = this.#paths.get(this.disk.memoryTarget(to) ?? '');
    const file = from === undefined ? undefined : this.#byPath.get(from);
    if (from === undefined || from === to || !file) return;
    this.#byPath.delete(from);
    this.#drop(to);
    this.#bind(to, file);
  }

  #bind(path: string, file: MemoryFile): void {
    this.#byPath.set(path, file);
    this.#paths.set(file.bytes, path);
    this.#growing.add(file);
    fs.rmSync(file.bytes + NAME_SUFFIX, { force: true });
    fs.symlinkSync(encodeName(path), file.bytes + NAME_SUFFIX);
  }

  #drop(path: string): void {
    const file = this.#byPath.get(path);
    if (!file) return;
    this.#byPath.delete(path);
    this.#paths.delete(file.bytes);
    this.#growing.delete(file);
    this.#used -= file.size;
    for (const name of [file.bytes, file.bytes + NAME_SUFFIX]) fs.rmSync(name, { force: true });
  }
}
