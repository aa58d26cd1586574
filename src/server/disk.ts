import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { childOf, type Entry, type EntryKind } from '../coordinator/index.js';
import { decodeName, encodeName } from '../protocol/names.js';
import { MEMORY_MARK } from '../protocol/shim.js';
import { orNothing } from '../system/or-nothing.js';

export interface FoundEntry extends Entry {
  readonly stats: fs.Stats;
}

/** What CAPIO_DIR holds right now, by relative path. */
export class Disk {
  constructor(readonly dir: string) {}

  absolute(path: string): Buffer {
    return encodeName(`${this.dir}/${path}`);
  }

  /** Where the bytes are, if the path is a file in memory storage. */
  memoryTarget(path: string): string | undefined {
    const target = orNothing(() => fs.readlinkSync(this.absolute(path)));
    return target?.includes(MEMORY_MARK) ? target : undefined;
  }

  /** Follows no link but that of a memory file. */
  stat(path: string): fs.Stats | undefined {
    const stats = orNothing(() => fs.lstatSync(this.absolute(path), { throwIfNoEntry: false }));
    const bytes = stats?.isSymbolicLink() ? this.memoryTarget(path) : undefined;
    return bytes === undefined ? stats : orNothing(() => fs.statSync(bytes));
  }

  kindOf(path: string): EntryKind | undefined {
    const stats = this.stat(path);
    return stats && kindFrom(stats);
  }

  /** Of the first `length` bytes. */
  digest(path: string, length: number): string | undefined {
    const fd = orNothing(() => fs.openSync(this.absolute(path), 'r'));
    if (fd === undefined) return undefined;
    const hash = createHash('sha256');
    const block = Buffer.allocUnsafe(1 << 20);
    for (let left = length, got = 1; left > 0 && got > 0; left -= got) {
      got = orNothing(() => fs.readSync(fd, block, 0, Math.min(left, block.length), null)) ?? 0;
      hash.update(block.subarray(0, got));
    }
    fs.closeSync(fd);
    return hash.digest('hex');
  }

  /** In the kernel's order, which `readdirSync` would not keep. */
  names(directory: string): string[] {
    const names: string[] = [];
    const listing = orNothing(() =>
      fs.opendirSync(this.absolute(directory), { encoding: 'latin1', bufferSize: 1024 }),
    );
    for (let entry; (entry = orNothing(() => listing?.readSync()));) {
      names.push(decodeName(Buffer.from(entry.name, 'latin1')));
    }
    listing?.closeSync();
    return names;
  }

  /** The path and all below it, parents first, through the directories that `enters` accepts. */
  tree(root: string, enters: (directory: string) => boolean = () => true): FoundEntry[] {
    const entries: FoundEntry[] = [];
    const paths = [root];
    for (const path of paths) {
      const stats = this.stat(path);
      if (stats) entries.push({ path, kind: kindFrom(stats), stats });
      if (!stats?.isDirectory() || !enters(path)) continue;
      for (const name of this.names(path)) paths.push(childOf(path, name));
    }
    return entries;
  }
}

function kindFrom(stats: fs.Stats): EntryKind {
  if (stats.isFile()) return 'file';
  if (stats.isDirectory()) return 'directory';
  return stats.isSymbolicLink() ? 'link' : 'special';
}
