// Each node's CAPIO_DIR: a copy of the stage's, or a view of it through caches of its own.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export const KINDS = ['node-local', 'shared'];

const CACHES = 'attr_timeout=3600,entry_timeout=3600,negative_timeout=3600,kernel_cache';

export class NodeDirectories {
  dirs = [];
  #mounts = [];
  #stage;
  #isShared;
  #before;

  constructor(stage, kind) {
    this.#stage = stage;
    this.#isShared = kind === 'shared';
    this.#before = stage.files();
  }

  async add() {
    const dir = this.#isShared ? await this.#mount() : this.#copy();
    this.dirs.push(dir);
    return dir;
  }

  /** A node that had no use for a file may keep an earlier run's. All other copies must agree. */
  files() {
    if (this.#isShared) return this.#stage.files();
    const copies = this.dirs.map((dir) => this.#stage.files(dir));
    const digests = Object.assign({}, ...copies);
    for (const name of Object.keys(digests)) {
      const changed = new Set(copies.map((files) => files[name]));
      changed.delete(undefined);
      changed.delete(this.#before[name]);
      if (changed.size > 0) digests[name] = [...changed].join(' or ');
    }
    return digests;
  }

  async close() {
    for (const { point, child, closed } of this.#mounts) {
      child.kill('SIGKILL');
      await closed;
      execFileSync('fusermount', ['-u', '-z', point]);
      fs.rmdirSync(point);
    }
  }

  #copy() {
    const dir = `${this.#stage.dir}-${this.dirs.length}`;
    fs.cpSync(this.#stage.dir, dir, { recursive: true });
    return dir;
  }

  /** Of the whole stage, since steps rename files into CAPIO_DIR from beside it. */
  async #mount() {
    const { root } = this.#stage;
    const point = `${root}-${this.dirs.length}`;
    const dir = path.join(point, path.relative(root, this.#stage.dir));
    fs.mkdirSync(point);
    const options = ['-f', '--no-allow-other', '-o', CACHES];
    const child = spawn('bindfs', [...options, root, point], { stdio: 'inherit' });
    const closed = once(child, 'close');
    while (!fs.existsSync(dir)) {
      if (await Promise.race([closed, sleep(5)])) throw new Error('bindfs could not mount');
    }
    this.#mounts.push({ point, child, closed });
    // As warm as an earlier run would leave the caches.
    this.#stage.files(dir);
    return dir;
  }
}
