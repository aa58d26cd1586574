// Where a daemon keeps its socket, page and journal. native/shim/session.c finds the same place.
import fs from 'node:fs';
import path from 'node:path';

export const SOCKET_FILE = 'socket';
export const PAGE_FILE = 'page';

const FNV_OFFSET = 0xcbf29ce484222325n;
const FNV_PRIME = 0x100000001b3n;

/** Without a workflow's name: a link to the directory of the first daemon that serves `dir`. */
export function runtimeDirectory(dir: string, workflow = ''): string {
  let hash = FNV_OFFSET;
  for (const byte of Buffer.from(`${dir}\0${workflow}`)) {
    hash = BigInt.asUintN(64, (hash ^ BigInt(byte)) * FNV_PRIME);
  }
  const base = process.env['CAPIO_RUNTIME_DIR'] || '/dev/shm';
  return path.join(base, `capio-${process.getuid?.()}-${hash.toString(16)}`);
}

/** Anyone can make names in /dev/shm, so a directory there is trusted only if it is ours alone. */
export function isPrivateDirectory(directory: string): boolean {
  const stats = fs.statSync(directory, { throwIfNoEntry: false });
  return !!stats?.isDirectory() && stats.uid === process.getuid?.() && (stats.mode & 0o077) === 0;
}
