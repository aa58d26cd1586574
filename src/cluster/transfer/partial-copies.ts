// The copies that stand under a file's name without being all of it. No later run may find them.
import type { Decision } from '../../coordinator/index.js';
import type { Listener } from '../../server/ledger.js';
import { orNothing } from '../../system/or-nothing.js';
import type { Places } from './places.js';

export interface PartialNote {
  readonly type: 'partial';
  readonly path: string;
  readonly is: boolean;
}

function isNote(record: { readonly type: string }): record is PartialNote {
  return record.type === 'partial';
}

/** Those that a journal's daemon has left. */
export function partialIn(records: readonly { readonly type: string }[]): Set<string> {
  const paths = new Set<string>();
  for (const { path, is } of records.filter(isNote)) {
    if (is) paths.add(path);
    else paths.delete(path);
  }
  return paths;
}

export class PartialCopies implements Listener {
  constructor(
    private readonly paths: Set<string>,
    private readonly places: Places,
    private readonly note: (note: PartialNote) => void,
  ) {}

  add(path: string): void {
    if (!this.paths.has(path)) this.note({ type: 'partial', path, is: true });
    this.paths.add(path);
  }

  delete(path: string): void {
    if (this.paths.delete(path)) this.note({ type: 'partial', path, is: false });
  }

  decided(decision: Decision): void {
    if (decision.type === 'held' || decision.type === 'removed' || decision.type === 'committed')
      this.delete(decision.path);
  }

  close(): void {
    for (const path of this.paths) orNothing(() => this.places.clear(path));
  }
}
