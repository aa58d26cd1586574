import fs from 'node:fs';
import path from 'node:path';
import { UsageError } from './usage-error.js';

function isSameFile(one: string, other: string): boolean {
  const [a, b] = [one, other].map((file) => fs.statSync(file, { throwIfNoEntry: false }));
  return !!a && a.ino === b?.ino && a.dev === b.dev;
}

/** Checks, before a run that may be long, that its result can be written. Returns an absolute path. */
export function writablePath(given: string, flag: string, inputs: readonly string[] = []): string {
  const file = path.resolve(given);
  const refuse = (problem: string): never => {
    throw new UsageError(`${flag} ${JSON.stringify(given)} ${problem}`);
  };
  try {
    const stats = fs.statSync(file, { throwIfNoEntry: false });
    if (stats?.isDirectory() || given.endsWith('/')) refuse('is a directory; give a file');
    fs.accessSync(stats ? file : path.dirname(file), fs.constants.W_OK);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === undefined) throw error;
    refuse(
      code === 'ENOENT'
        ? 'is in a missing directory; create it first'
        : `cannot be written (${code})`,
    );
  }
  if (inputs.some((input) => isSameFile(file, input))) refuse('is an input; give another file');
  return file;
}
