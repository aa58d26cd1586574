// Tells shared directories from node-local ones: the first node in a directory leaves its name there
// until all have joined. An exclusive create is decided by the file server, whatever is cached.
import fs from 'node:fs';
import path from 'node:path';
import { orNothing } from '../server/disk.js';
import { DaemonStartError } from '../server/errors.js';

export function markName(run: number): string {
  return `.capio-${run.toString(36)}`;
}

export class DirectoryMark {
  readonly #file: string;
  #isOurs = false;

  constructor(
    dir: string,
    run: number,
    private readonly node: string,
  ) {
    this.#file = path.join(dir, markName(run));
  }

  /** Returns the node that was first, or "" if that is still writing its name. */
  leave(): string {
    try {
      fs.writeFileSync(this.#file, this.node, { flag: 'wx' });
      this.#isOurs = true;
      return this.node;
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code !== 'EEXIST')
        throw new DaemonStartError(`cannot write in ${path.dirname(this.#file)} (${code})`);
    }
    const first = orNothing(() => fs.readFileSync(this.#file, 'utf8')) ?? '';
    this.#isOurs = first === this.node;
    return first;
  }

  remove(): void {
    if (this.#isOurs) orNothing(() => fs.unlinkSync(this.#file));
    this.#isOurs = false;
  }
}
