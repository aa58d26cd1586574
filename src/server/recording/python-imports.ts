// Tells the listings that Python's `import` makes from those that a program asks for.
import fs from 'node:fs';
import { orNothing } from '../../system/or-nothing.js';
import type { Disk } from '../disk.js';

/** Only then is the current directory searched for modules even if it holds none. */
function runsNoScript(pid: number): boolean {
  const words = orNothing(() => fs.readFileSync(`/proc/${pid}/cmdline`, 'utf8'))?.split('\0');
  return !words?.find((word) => /^-[A-Za-z]*[cm]$|\.py$/.test(word))?.endsWith('.py');
}

export class PythonImports {
  /** By process and directory: the directory's time at the last listing. */
  readonly #listed = new Map<string, number | undefined>();

  constructor(private readonly disk: Disk) {}

  mayList(pid: number, path: string): boolean {
    const program = orNothing(() => fs.readlinkSync(`/proc/${pid}/exe`)) ?? '';
    if (!/\/python[\d.]*$/.test(program)) return false;
    // `import` keeps a listing until the directory changes.
    const [key, changed] = [`${pid}/${path}`, this.disk.stat(path)?.mtimeMs];
    if (this.#listed.get(key) === changed) return false;
    this.#listed.set(key, changed);
    return (
      (path === '' && runsNoScript(pid)) ||
      this.disk.names(path).some((name) => name.endsWith('.py'))
    );
  }
}
