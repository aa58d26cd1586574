// Which rows the timeline has. Runs in Node and in the page.

import type { FileView, StepView, View } from './view.js';

/** A step with more files shows the first few, and one row for the rest. */
const MOST_FILES = 10;
const FIRST_FILES = 6;

export type Row =
  | { readonly kind: 'step'; readonly index: number; readonly step: StepView }
  | { readonly kind: 'file'; readonly file: FileView }
  | { readonly kind: 'fold'; readonly index: number; readonly files: readonly FileView[] };

export interface Choice {
  /** Default: all. */
  readonly steps?: ReadonlySet<number>;
  /** Keeps the steps and files with this in their name, and the steps that waited for such files. */
  readonly text?: string;
  readonly hidesFiles?: boolean;
  readonly unfolded?: ReadonlySet<number>;
}

export function rowsOf(view: View, choice: Choice): Row[] {
  const wanted = choice.text?.toLowerCase() ?? '';
  const matches = (name: string): boolean => wanted === '' || name.toLowerCase().includes(wanted);
  const rows: Row[] = [];
  view.steps.forEach((step, index) => {
    if (choice.steps && !choice.steps.has(index)) return;
    const isNamed = matches(step.name);
    const files = isNamed ? step.files : step.files.filter(({ name }) => matches(name));
    if (!isNamed && files.length === 0 && !step.stalls.some(({ path }) => matches(path ?? ''))) {
      return;
    }
    rows.push({ kind: 'step', index, step });
    if (choice.hidesFiles) return;
    const isFolded = files.length > MOST_FILES && !choice.unfolded?.has(index);
    for (const file of isFolded ? files.slice(0, FIRST_FILES) : files) {
      rows.push({ kind: 'file', file });
    }
    if (isFolded) rows.push({ kind: 'fold', index, files: files.slice(FIRST_FILES) });
  });
  return rows;
}
