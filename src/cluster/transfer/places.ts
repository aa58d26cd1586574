// The way to a path that a peer has named. It leads through no link but a declared directory's.
import fs from 'node:fs';
import { parentOf, shown } from '../../coordinator/index.js';
import type { Workflow } from '../../language/model.js';
import { type Disk, orNothing } from '../../server/disk.js';
import { linkedDirectories } from '../../server/roots.js';

export class Places {
  readonly #linked = new Set<string>();

  constructor(readonly disk: Disk) {}

  learn(workflow: Workflow, earlier?: Workflow): void {
    for (const { path } of linkedDirectories(workflow, this.disk, earlier)) this.#linked.add(path);
  }

  /** Undefined unless its directory is there. */
  existing(path: string): Buffer | undefined {
    for (let above = parentOf(path); above !== ''; above = parentOf(above))
      if (!this.#isDirectory(above)) return undefined;
    return path === '' ? undefined : this.disk.absolute(path);
  }

  /** Makes the directories on the way. */
  prepared(path: string): Buffer {
    if (path === '') throw new Error('it is CAPIO_DIR itself');
    this.makeDirectory(parentOf(path));
    return this.disk.absolute(path);
  }

  makeDirectory(path: string): void {
    if (path === '') return;
    const place = this.prepared(path);
    if (this.#isDirectory(path)) return;
    if (orNothing(() => fs.statSync(place).isDirectory()))
      throw new Error(
        `${shown(path)} is a link to a directory here; remove it, or declare the outputs below it`,
      );
    this.clear(path);
    fs.mkdirSync(place);
  }

  /** A directory goes only if it is empty. */
  clear(path: string): void {
    const place = this.existing(path);
    const kind = place && this.disk.kindOf(path);
    if (!place || !kind) return;
    if (kind === 'directory') fs.rmdirSync(place);
    else fs.unlinkSync(place);
  }

  #isDirectory(path: string): boolean {
    return this.#linked.has(path) || this.disk.kindOf(path) === 'directory';
  }
}
