import { createHash, type Hash } from 'node:crypto';
import fs from 'node:fs/promises';

const BLOCK = 1 << 20;

/**
 * What has been handed to readers of a file that grows out of the shim's sight. Nothing tells us
 * of an overwrite or of a hole that is filled in later, so the bytes are compared at the commit.
 */
export class GrowingFile {
  length = 0;
  readonly #hash = createHash('sha256');
  #inode: number | undefined;

  constructor(private readonly file: Buffer) {}

  /** Takes in the new bytes. False if the file has shrunk or been replaced. */
  async extend(onProgress: () => void): Promise<boolean> {
    const handle = await fs.open(this.file).catch(() => undefined);
    try {
      const stats = await handle?.stat();
      if (!handle || !stats || stats.size < this.length) return false;
      if (stats.ino !== (this.#inode ??= stats.ino)) return false;
      for await (const block of blocksOf(handle, this.length, stats.size)) {
        this.#hash.update(block);
        this.length += block.length;
        onProgress();
      }
      return true;
    } finally {
      await handle?.close();
    }
  }

  async isUnchanged(): Promise<boolean> {
    const now: Hash = createHash('sha256');
    const handle = await fs.open(this.file).catch(() => undefined);
    try {
      if (!handle || (await handle.stat()).ino !== this.#inode) return false;
      for await (const block of blocksOf(handle, 0, this.length)) now.update(block);
      return now.digest().equals(this.#hash.copy().digest());
    } finally {
      await handle?.close();
    }
  }
}

async function* blocksOf(handle: fs.FileHandle, start: number, end: number): AsyncIterable<Buffer> {
  const buffer = Buffer.allocUnsafe(Math.min(BLOCK, end - start));
  for (let at = start; at < end;) {
    const { bytesRead } = await handle.read(buffer, 0, Math.min(buffer.length, end - at), at);
    if (bytesRead === 0) return;
    at += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}
