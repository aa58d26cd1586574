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

  names(directory: string): string[] {
    const names = orNothing(() => fs.readdirSync(this.absolute(directory), { encoding: 'buffer' }));
    return (names ?? []).map(decodeName);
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
