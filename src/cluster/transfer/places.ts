// The way to a path that a peer has named. It leads through no link but a declared directory's.
import fs from 'node:fs';
import { childOf, isWithin, parentOf, shown } from '../../coordinator/index.js';
import type { Workflow } from '../../language/model.js';
import type { Disk } from '../../server/disk.js';
import { declaredDirectories, linkedDirectories } from '../../server/roots.js';
import { orNothing } from '../../system/or-nothing.js';
import type { Leaving } from '../messages.js';
import { SET_ASIDE } from '../own-names.js';

export class Places {
  readonly #linked = new Set<string>();

  /** Those of added rules. Nobody has looked whether other nodes share them. */
  readonly #unexamined: string[] = [];
  /** CAPIO_DIR, and the declared directories that are links or mounts. */
  readonly volumes: readonly string[];

  constructor(
    readonly disk: Disk,
    private workflow: Workflow,
  ) {
    this.volumes = ['', ...this.#volumesOf(workflow).sort()];
  }

  learn(workflow: Workflow): void {
    this.#unexamined.push(...this.#volumesOf(workflow, this.workflow));
    this.workflow = workflow;
  }

  /** Were the directory shared after all, a copy would replace the original. */
  checkIsOwn(path: string): void {
    let above = parentOf(path);
    while (above !== '' && !this.#isDirectory(above)) above = parentOf(above);
    const deviceOf = (directory: string): number | undefined =>
      this.disk.stat(`${directory}/.`)?.dev;
    const isMounted = deviceOf(above) !== deviceOf(this.#volumeOf(above));
    const volume = isMounted
      ? above
      : this.#unexamined.find((directory) => isWithin(above, directory));
    if (volume === undefined) return;
    throw new Error(
      `${shown(volume)} is on another file system; have it there when the daemons start, and name an output in it in their config`,
    );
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

  /**
   * Does here what a step did to the directory on its own node. Only declared outputs are deleted.
   * Where it was moved to may be taken, so that is set aside.
   */
  empty({ path, how }: Leaving): void {
    const place = this.existing(path);
    if (!place || this.disk.kindOf(path) !== 'directory') return;
    this.checkIsOwn(path);
    for (const { path: below, kind } of this.disk.tree(path).reverse()) {
      if (kind === 'directory') orNothing(() => this.clear(below));
      else if (how === 'moved') this.setAside(below);
      else if (this.workflow.resolve(below).producers.length > 0) this.clear(below);
    }
  }

  setAside(path: string): void {
    const volume = this.#volumeOf(path);
    const below = volume === '' ? path : path.slice(volume.length + 1);
    fs.renameSync(
      this.disk.absolute(path),
      this.prepared(childOf(childOf(volume, SET_ASIDE), below)),
    );
  }

  /** A directory goes only if it is empty. */
  clear(path: string): void {
    const place = this.existing(path);
    const kind = place && this.disk.kindOf(path);
    if (!place || !kind) return;
    if (kind === 'directory') fs.rmdirSync(place);
    else fs.unlinkSync(place);
  }

  #volumeOf(path: string): string {
    return this.volumes.findLast((directory) => isWithin(path, directory)) ?? '';
  }

  #volumesOf(workflow: Workflow, earlier?: Workflow): string[] {
    const links = Array.from(linkedDirectories(workflow, this.disk, earlier), ({ path }) => path);
    for (const path of links) this.#linked.add(path);
    const known = earlier && declaredDirectories(earlier);
    const isMount = (path: string): boolean => {
      const stats = known?.has(path) ? undefined : this.disk.stat(path);
      return !!stats?.isDirectory() && stats.dev !== this.disk.stat(`${parentOf(path)}/.`)?.dev;
    };
    return [...links, ...[...declaredDirectories(workflow)].filter(isMount)];
  }

  #isDirectory(path: string): boolean {
    return this.#linked.has(path) || this.disk.kindOf(path) === 'directory';
  }
}
