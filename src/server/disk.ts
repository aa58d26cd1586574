import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { childOf, type Entry, type EntryKind } from '../coordinator/index.js';
import { decodeName, encodeName } from '../protocol/names.js';

/** Anything under CAPIO_DIR or /proc may vanish or be unreadable between two calls. */
export function orNothing<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

/** What CAPIO_DIR holds right now, by relative path. */
export class Disk {
  constructor(readonly dir: string) {}

  absolute(path: string): Buffer {
    return encodeName(`${this.dir}/${path}`);
  }

  stat(path: string): fs.Stats | undefined {
    return orNothing(() => fs.lstatSync(this.absolute(path), { throwIfNoEntry: false }));
  }

  kindOf(path: string): EntryKind | undefined {
    const stats = this.stat(path);
    if (!stats) return undefined;
    if (stats.isFile()) return 'file';
    if (stats.isDirectory()) return 'directory';
    return stats.isSymbolicLink() ? 'link' : 'special';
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
  tree(root: string, enters: (directory: string) => boolean = () => true): Entry[] {
    const entries: Entry[] = [];
    const paths = [root];
    for (const path of paths) {
      const kind = this.kindOf(path);
      if (kind !== undefined) entries.push({ path, kind });
      if (kind !== 'directory' || !enters(path)) continue;
      for (const name of this.names(path)) paths.push(childOf(path, name));
    }
    return entries;
  }
}
