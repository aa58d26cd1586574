// The daemon shares this event loop, and `process.stderr` blocks it on a full pipe or a paused
// terminal. These writes go through the thread pool instead, in order.
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';

const RETRY_MS = 20;
const write = promisify(fs.write);

let queued: string[] = [];
let draining: Promise<void> | undefined;

export function writeStderr(text: string): void {
  queued.push(text);
  draining ??= drain();
}

/** Resolves when all that was queued has been written; undefined if it already has. */
export function stderrBacklog(): Promise<void> | undefined {
  return draining;
}

async function drain(): Promise<void> {
  while (queued.length > 0) {
    const bytes = Buffer.from(queued.join(''));
    queued = [];
    await writeAll(bytes);
  }
  draining = undefined;
}

async function writeAll(bytes: Buffer): Promise<void> {
  let offset = 0;
  while (offset < bytes.length) {
    try {
      offset += (await write(2, bytes, offset)).bytesWritten;
    } catch (error) {
      // A closed stderr is no reason to fail a run.
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') return;
      await sleep(RETRY_MS);
    }
  }
}
