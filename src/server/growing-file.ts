import { createHash } from 'node:crypto';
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

  /** `earlier` is what a daemon before this one has handed out. */
  constructor(
    private readonly file: Buffer,
    private earlier?: { readonly length: number; readonly digest: string },
  ) {}

  get digest(): string {
    return this.#hash.copy().digest('hex');
  }

  /** Takes in the new bytes. False if the file has shrunk, or is not the one that was handed out. */
  async extend(onProgress: () => void): Promise<boolean> {
    const handle = await fs.open(this.file).catch(() => undefined);
    try {
      const stats = await handle?.stat();
      if (!handle || !stats || stats.size < this.length) return false;
      if (stats.ino !== (this.#inode ??= stats.ino)) return false;
      const { earlier } = this;
      this.earlier = undefined;
      for await (const block of blocksOf(handle, 0, earlier?.length ?? 0)) {
        this.#hash.update(block);
        this.length += block.length;
      }
      if (earlier && earlier.digest !== this.digest) return false;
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
    const now = createHash('sha256');
    const handle = await fs.open(this.file).catch(() => undefined);
    try {
      if (!handle || (await handle.stat()).ino !== this.#inode) return false;
      for await (const block of blocksOf(handle, 0, this.length)) now.update(block);
      return now.digest('hex') === this.digest;
    } finally {
      await handle?.close();
    }
  }
}

export async function* blocksOf(
  handle: fs.FileHandle,
  start: number,
  end: number,
): AsyncIterable<Buffer> {
  const buffer = Buffer.allocUnsafe(Math.min(BLOCK, end - start));
  for (let at = start; at < end;) {
    const { bytesRead } = await handle.read(buffer, 0, Math.min(buffer.length, end - at), at);
    if (bytesRead === 0) return;
    at += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}
