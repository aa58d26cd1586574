// Which names may be directories. A config need not say, yet it decides what a pattern can meet:
// "*.dat" matches something in the directory "out", and nothing in the file "result.txt".

import { lazy, obtain } from './collections.js';
import type { Declarations, Mention } from './declarations.js';
import { nameOf } from './glob.js';
import type { Budget } from './limits.js';
import type { Name } from './model.js';
import { NameTable } from './name-table.js';
import { ancestorsOf } from './paths.js';

const EXTENSION = /[^/]\.[a-z][a-z0-9]*$/i;
const DIRECTORY_EXTENSION = /\.(d|dir|bp[345]?|ms|n5|parquet|zarr)$/i;

function looksLikeFile(text: string): boolean {
  return EXTENSION.test(text) && !DIRECTORY_EXTENSION.test(text);
}

function depthOf(text: string): number {
  return text.split('/').length;
}

export type DirectoryTest = (name: Name) => boolean;

export function directoryTestFor(declared: Declarations, budget: Budget): DirectoryTest {
  const shown = lazy(() => {
    const directories = new Set<string>();
    const note = ({ text, isDirectory }: Mention, hasEntryCount = false): void => {
      if (isDirectory || hasEntryCount) directories.add(text);
      for (const ancestor of ancestorsOf(text)) directories.add(ancestor);
    };
    for (const { inputs, outputs } of declared.steps) {
      for (const name of [...inputs, ...outputs]) note(name);
    }
    for (const { names, entryCount } of declared.rules) {
      for (const name of names) note(name, entryCount !== undefined);
    }
    return directories;
  });
  const shownTable = lazy(() => {
    const names = [...shown()].map(nameOf);
    return new NameTable(
      names.map((name) => [name, depthOf(name.text)]),
      budget,
    );
  });
  const meetsShown = new Map<string, boolean>();

  return (name) => {
    if (shown().has(name.text)) return true;
    if (looksLikeFile(name.text)) return false;
    if (!name.isPattern) return true;
    // Any two patterns that start with `*` would meet, if their matches could all be directories.
    return obtain(meetsShown, name.text, () => {
      const depth = depthOf(name.text);
      return !shownTable()
        .meeting(name, ({ values }) => values[0] === depth)
        .next().done;
    });
  };
}
