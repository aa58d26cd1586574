// The journal of a run: stock's lines, {"0": time, "1": entry, "2": notes}. Ours say in the notes of
// their first line which version they are.
import fs from 'node:fs';
import path from 'node:path';
import { ConfigError } from '../text/diagnostics.js';
import type { Signal } from './model.js';
import type { Firing, Result } from './network.js';
import { type Emission, valueOf } from './signals.js';

const FORMAT = 'hflow-journal';
const VERSION = 1;
export const FORCE_RECOMPUTE = 'forceRecompute';

/** In stock's spelling. */
export interface RecordedOptions {
  readonly '<workflow_dir_or_file>'?: string;
  readonly '--var'?: readonly string[] | null;
  readonly '-s'?: boolean;
  /** Ours: what the companion was started with. */
  readonly companion?: unknown;
  /** Ours: the run's id, and the executor if the user chose one. */
  readonly run?: string;
  readonly executor?: string;
  readonly '<plugin_module_name>'?: readonly string[] | null;
}

export type RecordedSignal = Readonly<Record<string, unknown>> & { readonly _id: number | string };

interface Notes {
  flags?: string[];
  /** Of a firing: its process's name. */
  readonly process?: string;
  /** Of an input: a plugin sent it. */
  readonly late?: boolean;
}

type Entry =
  | readonly ['note', unknown]
  | readonly ['input', unknown, RecordedSignal]
  | readonly [
      'fired',
      unknown,
      number,
      number,
      (RecordedSignal | null)[] | null,
      RecordedSignal[] | null,
    ];

export interface Line<E = Entry> {
  readonly 1: E;
  2?: Notes;
}

export interface Journal {
  readonly file: string;
  readonly isStock: boolean;
  readonly dir: string;
  readonly options: RecordedOptions;
  readonly info: object;
  readonly lines: readonly Line[];
}

export function isForced(line: Line): boolean {
  return !!line[2]?.flags?.includes(FORCE_RECOMPUTE);
}

export function journalError(file: string, line: number | undefined, message: string): ConfigError {
  return new ConfigError([{ severity: 'error', file, line, column: line && 1, message }]);
}

function isEntry(entry: unknown): entry is Entry {
  if (!Array.isArray(entry)) return false;
  if (entry[0] === 'input') return typeof entry[2] === 'object' && entry[2] !== null;
  if (entry[0] === 'note') return true;
  const hasOutputs = [entry[4], entry[5] ?? null].every(
    (list) => list === null || Array.isArray(list),
  );
  return (
    entry[0] === 'fired' && Number.isInteger(entry[2]) && Number.isInteger(entry[3]) && hasOutputs
  );
}

function parseLines(file: string): (Partial<Line<unknown>> | null)[] {
  let bytes: Buffer;
  try {
    bytes = fs.readFileSync(file);
  } catch (error) {
    throw journalError(
      file,
      undefined,
      `cannot read the journal (${(error as NodeJS.ErrnoException).code}); check the path`,
    );
  }
  const values: (Partial<Line<unknown>> | null)[] = [];
  for (let start = 0, end = 0; start < bytes.length; start = end + 1) {
    end = bytes.indexOf('\n', start);
    if (end < 0) end = bytes.length;
    if (end - start < 2) continue;
    try {
      values.push(
        JSON.parse(
          bytes.toString('utf8', start, end).replace(/^\uFEFF/, ''),
        ) as Line<unknown> | null,
      );
    } catch {
      // A last line that was cut short was never acted on.
      if (bytes.toString('utf8', end).trim() === '') break;
      throw journalError(
        file,
        values.length + 1,
        'this line is not JSON; if this is a journal, cut it off before the line',
      );
    }
  }
  return values;
}

function parseOptions(text: unknown): RecordedOptions | null {
  try {
    const options = JSON.parse(String(text)) as RecordedOptions;
    const isText = (value: unknown): boolean => typeof value === 'string';
    const lists = [options['--var'] ?? [], options['<plugin_module_name>'] ?? []];
    const isSound =
      isText(options['<workflow_dir_or_file>'] ?? '') && lists.every((list) => list.every(isText));
    return isSound ? options : null;
  } catch {
    return null;
  }
}

export function readJournal(file: string): Journal {
  const [info, ...lines] = parseLines(file);
  const [kind, dir, optionsText] = Array.isArray(info?.[1]) ? (info[1] as unknown[]) : [];
  const options = parseOptions(optionsText);
  if (!info || kind !== 'info' || typeof dir !== 'string' || !options) {
    throw journalError(file, 1, 'this is not a journal; `hflow run --persist` writes one');
  }
  const { format, version } = (info[2] ?? {}) as { format?: string; version?: number };
  if (format !== undefined && (format !== FORMAT || version !== VERSION)) {
    throw journalError(
      file,
      1,
      `this journal is of version ${version}, not ${VERSION}; use the release that wrote it`,
    );
  }
  const bad = lines.findIndex((line) => !isEntry(line?.[1]));
  if (bad >= 0)
    throw journalError(file, bad + 2, 'this is neither an input nor a firing; remove the line');

  return { file, isStock: format === undefined, dir, options, info, lines: lines as Line[] };
}

export function infoEntry(dir: string, options: RecordedOptions): string {
  return JSON.stringify(['info', dir, JSON.stringify(options)]);
}

export function inputEntry(appId: number, signal: Signal, emission: Emission): string {
  return JSON.stringify(['input', appId, valueOf(emission, { _id: signal.id })]);
}

/** The inputs are there without their data, which the lines before have. */
export function firedEntry(
  appId: number,
  { process, id, outputs, intakes }: Firing,
  result: Result,
): string {
  const outs = result?.map(
    (emission, i) =>
      emission &&
      valueOf(emission, { _id: outputs[i]?.signal.id, source: process.id, firingId: id }),
  );
  const ins = intakes.map(({ signal, instances: [first] }) => ({
    name: signal.name,
    _id: signal.id,
    sigIdx: first?.index,
    source: first?.source,
    firingId: first?.firingId,
  }));
  return JSON.stringify(['fired', appId, process.id, id, outs, ins]);
}

/** Gets its name only once it can stand for the run: with all inputs, and all of an older journal. */
export class JournalWriter {
  readonly file: string;
  readonly #draft: string;
  readonly #fd: number;
  #unwritten = '';
  #isPublished = false;

  constructor(dir: string, workflowName: string | undefined, info: string) {
    const date = new Date().toISOString().replace(/[T:.]/g, '-').replace('Z', '');
    const name = `${(workflowName || 'wf').replace(/[/\0]/g, '_').slice(0, 60)}.${date}`;
    this.file = path.join(dir, `${name}.log`);
    this.#draft = path.join(dir, `.${name}.draft`);
    this.#fd = fs.openSync(this.#draft, 'wx');
    this.append(info, { format: FORMAT, version: VERSION });
  }

  append(entry: string, notes?: object): void {
    const tail = notes ? `,"2":${JSON.stringify(notes)}` : '';
    this.#unwritten += `{"0":"${new Date().toISOString()}","1":${entry}${tail}}\n`;
    if (this.#unwritten.length > 1 << 20) this.flush();
  }

  flush(): void {
    const text = this.#unwritten;
    this.#unwritten = '';
    if (text !== '') fs.appendFileSync(this.#fd, text);
  }

  publish(): void {
    this.flush();
    fs.renameSync(this.#draft, this.file);
    this.#isPublished = true;
  }

  close(): void {
    if (!this.#isPublished) fs.rmSync(this.#draft, { force: true });
    try {
      if (this.#isPublished) this.flush();
    } finally {
      fs.closeSync(this.#fd);
    }
  }
}
