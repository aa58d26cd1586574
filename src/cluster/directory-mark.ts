// Tells shared directories from node-local ones: the first node in a directory leaves its name there
// until all have joined. An exclusive create is decided by the file server, whatever is cached.
import fs from 'node:fs';
import { childOf } from '../coordinator/index.js';
import type { Disk } from '../server/disk.js';
import { DaemonStartError } from '../server/errors.js';
import { orNothing } from '../system/or-nothing.js';
import { markName } from './own-names.js';

export interface Occupied {
  readonly directory: string;
  /** The node that was first there, or "" if that is still writing its name. */
  readonly first: string;
}

export class DirectoryMark {
  constructor(
    private readonly disk: Disk,
    /** CAPIO_DIR, and the directories in it that may lie on another file system. */
    private readonly volumes: readonly string[],
    private readonly run: number,
    private readonly node: string,
  ) {}

  leave(): Occupied[] {
    return this.volumes.map((directory) => ({ directory, first: this.#leaveIn(directory) }));
  }

  /** Also those that this node left before a restart. */
  remove(): void {
    for (const file of this.volumes.map((directory) => this.#fileIn(directory)))
      orNothing(() => fs.readFileSync(file, 'utf8') === this.node && fs.unlinkSync(file));
  }

  #fileIn(directory: string): Buffer {
    return this.disk.absolute(childOf(directory, markName(this.run)));
  }

  #leaveIn(directory: string): string {
    const file = this.#fileIn(directory);
    try {
      fs.writeFileSync(file, this.node, { flag: 'wx' });
      return this.node;
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code !== 'EEXIST')
        throw new DaemonStartError(`cannot write in ${this.disk.dir}/${directory} (${code})`);
      return orNothing(() => fs.readFileSync(file, 'utf8')) ?? '';
    }
  }
}
