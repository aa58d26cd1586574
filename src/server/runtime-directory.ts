import fs from 'node:fs';
import path from 'node:path';
import { nativeFile, SHIM_FILE } from '../protocol/native.js';
import {
  isPrivateDirectory,
  PAGE_FILE,
  runtimeDirectory,
  SOCKET_FILE,
} from '../protocol/runtime.js';
import { addon } from './addon.js';
import { DaemonStartError } from './errors.js';
import { closePermitsIn } from './tickets.js';

const LOCK_FILE = 'lock';
const SOCKET_PATH_LIMIT = 107;

export class AlreadyServed extends DaemonStartError {}

/** With `node`, it is one that no step looks for. */
export function runtimeDirectoryOf(dir: string, workflow: string, node?: string): string {
  return runtimeDirectory(dir, node === undefined ? workflow : `${workflow}\0${node}`);
}

/** The private directory of one daemon, locked for as long as that daemon lives. */
export class RuntimeDirectory {
  readonly path: string;
  readonly realPath: string;
  readonly #unnamedLink: string;
  readonly #lock: number;

  constructor(dir: string, workflow: string, node?: string) {
    this.path = runtimeDirectoryOf(dir, workflow, node);
    this.#unnamedLink = runtimeDirectory(dir);
    this.#create();
    this.realPath = fs.realpathSync(this.path);
    const lock = tryLock(this.path);
    if (lock === undefined) {
      throw new AlreadyServed(
        `a daemon already serves workflow "${workflow}" in ${dir}; ` +
          'wait for it, or end it with `capio stop`',
      );
    }
    this.#lock = lock;
    if (node === undefined) this.#linkUnnamed();
    replaceLink(nativeFile(SHIM_FILE), this.file(SHIM_FILE));
  }

  file(name: string): string {
    return path.join(this.path, name);
  }

  /** Removes what an earlier run left. */
  clear(...kept: string[]): void {
    closePermitsIn(this.file(PAGE_FILE));
    for (const name of fs.readdirSync(this.path)) {
      if (![LOCK_FILE, SHIM_FILE, ...kept].includes(name))
        fs.rmSync(this.file(name), { recursive: true });
    }
  }

  remove(): void {
    closePermitsIn(this.file(PAGE_FILE));
    if (linkTarget(this.#unnamedLink) === this.path) fs.rmSync(this.#unnamedLink, { force: true });
    fs.rmSync(this.path, { recursive: true, force: true });
    this.unlock();
  }

  unlock(): void {
    fs.closeSync(this.#lock);
  }

  #create(): void {
    const fix = 'set CAPIO_RUNTIME_DIR to a short path of a local directory that you can write';
    if (Buffer.byteLength(this.file(SOCKET_FILE)) > SOCKET_PATH_LIMIT) {
      throw new DaemonStartError(`${this.path} is too long a place for a socket; ${fix}`);
    }
    try {
      fs.mkdirSync(this.path, { mode: 0o700 });
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code !== 'EEXIST')
        throw new DaemonStartError(`cannot make ${this.path} (${code}); ${fix}`);
    }
    if (fs.lstatSync(this.path).isSymbolicLink() || !isPrivateDirectory(this.path)) {
      throw new DaemonStartError(`${this.path} is not yours alone; remove it, or ${fix}`);
    }
  }

  /** Steps that name no workflow get the first daemon of the directory that still lives. */
  #linkUnnamed(): void {
    if (this.#unnamedLink === this.path) return;
    const other = linkTarget(this.#unnamedLink);
    if (other !== undefined && other !== this.path && isPrivateDirectory(other)) {
      const lock = tryLock(other);
      if (lock === undefined) return;
      fs.closeSync(lock);
    }
    replaceLink(this.path, this.#unnamedLink);
  }
}

function tryLock(directory: string): number | undefined {
  const fd = fs.openSync(path.join(directory, LOCK_FILE), 'a', 0o600);
  if (addon().tryLock(fd) === 0) return fd;
  fs.closeSync(fd);
  return undefined;
}

function linkTarget(link: string): string | undefined {
  const isLink = fs.lstatSync(link, { throwIfNoEntry: false })?.isSymbolicLink();
  return isLink ? fs.readlinkSync(link) : undefined;
}

function replaceLink(target: string, link: string): void {
  if (linkTarget(link) === target) return;
  fs.rmSync(link, { force: true });
  fs.symlinkSync(target, link);
}
