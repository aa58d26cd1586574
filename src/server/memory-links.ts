// The links in CAPIO_DIR that stand for memory files, and their replacement by real files.
import fs from 'node:fs';
import nodePath from 'node:path';
import { parentOf, shown } from '../coordinator/index.js';
import { decodeName } from '../protocol/names.js';
import { MEMORY_MARK } from '../protocol/shim.js';
import { orNothing } from '../system/or-nothing.js';
import type { Disk } from './disk.js';
import { Refusal } from './errors.js';

/** Beside each file, a link to its name: all that a later daemon needs to find it. */
export const NAME_SUFFIX = '.name';
const OWNER_MAY_WRITE = 0o200;

export function* filesIn(directory: string): Iterable<{ path: string; bytes: string }> {
  for (const name of orNothing(() => fs.readdirSync(directory)) ?? []) {
    if (!name.endsWith(NAME_SUFFIX)) continue;
    const link = nodePath.join(directory, name);
    yield {
      path: decodeName(fs.readlinkSync(link, 'buffer')),
      bytes: link.slice(0, -NAME_SUFFIX.length),
    };
  }
}

/** A step may have made the directory read-only. Any error becomes a Refusal. */
function changeEntry(disk: Disk, path: string, what: string, change: () => void): void {
  const directory = disk.absolute(parentOf(path));
  const mode = orNothing(() => fs.statSync(directory).mode) ?? OWNER_MAY_WRITE;
  try {
    if (!(mode & OWNER_MAY_WRITE)) fs.chmodSync(directory, mode | OWNER_MAY_WRITE);
    change();
  } catch (error) {
    throw new Refusal(`${what} (${(error as NodeJS.ErrnoException).code})`);
  } finally {
    if (!(mode & OWNER_MAY_WRITE)) orNothing(() => fs.chmodSync(directory, mode));
  }
}

export function removeLink(disk: Disk, path: string): void {
  changeEntry(disk, path, `cannot remove ${shown(path)}`, () => fs.unlinkSync(disk.absolute(path)));
}

export function copyToDisk(disk: Disk, path: string, bytes: string): void {
  const stats = disk.stat(path);
  if (!stats) return;
  const temporary = disk.absolute(nodePath.join(path, `../.capio-${process.pid}`));
  changeEntry(
    disk,
    path,
    `${shown(path)} stays in ${bytes}, since it cannot be moved to disk`,
    () => {
      try {
        fs.copyFileSync(bytes, temporary);
        fs.utimesSync(temporary, stats.atimeMs / 1000, stats.mtimeMs / 1000);
        fs.renameSync(temporary, disk.absolute(path));
      } finally {
        fs.rmSync(temporary, { force: true });
      }
    },
  );
}

/** Moves to disk what runs have left in memory, before their runtime directory is emptied. */
export function salvageMemoryFiles(runtime: string, disk: Disk): void {
  // A cleaner of /dev/shm may have removed it.
  const names = orNothing(() => fs.readdirSync(runtime)) ?? [];
  const directories = names.filter((name) => `/${name}`.startsWith(MEMORY_MARK));
  const moved = new Set<string>();
  for (const { path, bytes } of directories.flatMap((name) => [
    ...filesIn(nodePath.join(runtime, name)),
  ])) {
    if (disk.memoryTarget(path) === bytes) copyToDisk(disk, path, bytes);
    else moved.add(bytes);
    if (!moved.has(bytes)) fs.rmSync(bytes + NAME_SUFFIX);
  }
  // A program outside the shim has renamed or removed their links.
  for (const { path, kind } of moved.size > 0 ? disk.tree('') : []) {
    const bytes = kind === 'file' ? disk.memoryTarget(path) : undefined;
    if (bytes !== undefined && moved.has(bytes)) copyToDisk(disk, path, bytes);
  }
}
