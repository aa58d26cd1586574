// What both ends of a transfer do with files.
import type fs from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { addon } from '../../server/addon.js';
import type { Disk } from '../../server/disk.js';
import { blocksOf } from '../../server/growing-file.js';
import type { Stamp } from '../messages.js';

/** A pause is this share of the time waited so far. */
const PAUSE_SHARE = 0.1;
const LONGEST_PAUSE_MS = 500;

export function stampOf({ size, ctimeMs }: fs.Stats): Stamp {
  return { size, changedMs: ctimeMs };
}

/** As the file server has it, whatever this node has cached. */
export function freshStat(disk: Disk, path: string): fs.Stats | undefined {
  addon().revalidate(disk.absolute(path));
  return disk.stat(path);
}

export async function checksumOf(file: FileHandle, length: number): Promise<number> {
  let checksum = 0;
  for await (const block of blocksOf(file, 0, length)) checksum = crc32(block, checksum);
  return checksum;
}

/** Looks again and again, less and less often, until `look` finds something. */
export async function poll<T>(look: () => T | undefined | false, signal: AbortSignal): Promise<T> {
  for (const start = performance.now(); ;) {
    signal.throwIfAborted();
    const found = look();
    if (found !== undefined && found !== false) return found;
    await sleep(
      Math.min(1 + (performance.now() - start) * PAUSE_SHARE, LONGEST_PAUSE_MS),
      undefined,
      { signal },
    );
  }
}

/** Without the path on this node, which Node's messages end with. */
export function reasonOf(error: unknown): string {
  const { message, code } = error as NodeJS.ErrnoException;
  return typeof code === 'string' ? message.replace(/, \w+( '.*)?$/s, '') : message;
}
