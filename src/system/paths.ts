import path from 'node:path';

/** The way from `directory` down to `file`: "" for itself, and undefined if it is not in there. */
export function pathBelow(directory: string, file: string): string | undefined {
  const relative = path.relative(directory, file);
  return relative === '..' || relative.startsWith('../') ? undefined : relative;
}
