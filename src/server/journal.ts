// The record of a run, from which a restarted daemon carries on: one JSON value a line.
import fs from 'node:fs';
import type { Fact } from '../coordinator/index.js';
import { DaemonStartError } from './errors.js';

export const JOURNAL_FILE = 'journal';
const FORMAT = 'capio-journal';
const VERSION = 1;

interface JournalHeader {
  readonly run: number;
  /** The config's fingerprint: the facts mean something else under other rules. */
  readonly config: string;
  /** The batch scheduler's job, if there is one. */
  readonly job?: string;
}

/** What the daemon knows beyond the coordinator's facts. */
export type Note =
  | { readonly type: 'process'; readonly instance: string; readonly pid: number }
  /** Of an external file: what was handed to readers, or its version at the commit. */
  | {
      readonly type: 'handed_out';
      readonly path: string;
      readonly length: number;
      readonly digest: string;
    }
  | { readonly type: 'version'; readonly path: string; readonly version: string }
  | { readonly type: 'slot'; readonly slot: number; readonly path: string }
  | { readonly type: 'cell'; readonly cell: number; readonly id: string; readonly pid: number };

export type JournalRecord = Fact | Note;

export interface JournalContent<Item = JournalRecord> {
  readonly header: JournalHeader;
  readonly records: readonly Item[];
  /** The length of the whole lines. A torn last record was never acted on. */
  readonly length: number;
}

export function readJournal<Item = JournalRecord>(file: string): JournalContent<Item> | undefined {
  if (!fs.existsSync(file)) return undefined;
  const bytes = fs.readFileSync(file);
  const values: unknown[] = [];
  let length = 0;
  for (let end = bytes.indexOf('\n'); end >= 0; end = bytes.indexOf('\n', length)) {
    try {
      values.push(JSON.parse(bytes.toString('utf8', length, end)));
    } catch {
      throw unusable(file, `:${values.length + 1}: the record is damaged`);
    }
    length = end + 1;
  }
  if (values.length === 0) return undefined;
  const header = values[0] as (JournalHeader & { format?: string; version?: number }) | null;
  if (header?.format !== FORMAT || header.version !== VERSION) {
    throw unusable(file, `:1: not a journal of version ${VERSION}`);
  }
  return { header, records: values.slice(1) as Item[], length };
}

function unusable(file: string, problem: string): DaemonStartError {
  return new DaemonStartError(`${file}${problem}; remove the file to start the run afresh`);
}

/** Survives the daemon, not the machine: after a reboot there are no steps to carry on either. */
export class Journal<Item extends object> {
  readonly #fd: number;
  #unwritten = '';

  #givenUp = false;

  constructor(
    private readonly file: string,
    { header, length: keptLength }: JournalContent<Item>,
    private readonly notify: (message: string) => void,
  ) {
    this.#fd = fs.openSync(file, 'a', 0o600);
    fs.ftruncateSync(this.#fd, keptLength);
    if (keptLength === 0) this.#add({ format: FORMAT, version: VERSION, ...header });
    this.flush();
  }

  append(record: Item): void {
    this.#add(record);
  }

  /** Must come before anyone can learn of what was appended. */
  flush(): void {
    if (this.#unwritten === '') return;
    try {
      if (!this.#givenUp) this.#write();
    } catch (error) {
      // A journal with a gap would be replayed into a wrong state.
      this.#givenUp = true;
      fs.rmSync(this.file, { force: true });
      const { code } = error as NodeJS.ErrnoException;
      this.notify(
        `cannot write ${this.file} (${code}): the run goes on, but will not survive its daemon`,
      );
    }
    this.#unwritten = '';
  }

  close(): void {
    fs.closeSync(this.#fd);
  }

  /** `appendFileSync` takes twice as long. */
  #write(): void {
    const written = fs.writeSync(this.#fd, this.#unwritten);
    if (written < Buffer.byteLength(this.#unwritten))
      fs.appendFileSync(this.#fd, Buffer.from(this.#unwritten).subarray(written));
  }

  #add(value: object): void {
    this.#unwritten += `${JSON.stringify(value)}\n`;
  }
}
