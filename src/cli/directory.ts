import { realpathSync, statSync } from 'node:fs';
import nodePath from 'node:path';
import { Option } from 'commander';
import { pathBelow } from '../system/paths.js';
import { UsageError } from './usage-error.js';

export function dirOption(): Option {
  return new Option('--dir <DIR>', "the workflow's directory (default: CAPIO_DIR, then .)");
}

/** The canonical CAPIO_DIR: the flag, then the variable, then the current directory. */
export function capioDirectory(flag?: string): string {
  // An unset variable in `--dir "$WORK"` must not quietly mean some other directory.
  if (flag === '') throw new UsageError('--dir is empty');
  if (flag !== undefined) return canonical(flag, '--dir');
  const variable = process.env.CAPIO_DIR;
  return variable ? canonical(variable, 'CAPIO_DIR') : canonical('.', 'the current directory');
}

function canonical(path: string, source: string): string {
  let problem = 'is not a directory';
  try {
    if (statSync(path).isDirectory()) return realpathSync.native(path);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    problem = code === 'ENOENT' ? 'does not exist; create it first' : `cannot be reached (${code})`;
  }
  throw new UsageError(`${source} ${JSON.stringify(path)} ${problem}`);
}

/** A relative path starts at the current directory if that leads into `dir`, and else at `dir`. */
export function nameIn(dir: string, given: string): string {
  const absolute = nodePath.resolve(given);
  for (const candidate of [absolute, withRealParent(absolute), nodePath.resolve(dir, given)]) {
    const name = pathBelow(dir, candidate);
    if (name !== undefined) return name;
  }
  throw new UsageError(
    `${JSON.stringify(given)} is not in ${dir}; give the workflow's directory with --dir`,
  );
}

function withRealParent(absolute: string): string {
  try {
    return nodePath.join(
      realpathSync.native(nodePath.dirname(absolute)),
      nodePath.basename(absolute),
    );
  } catch {
    return absolute;
  }
}
