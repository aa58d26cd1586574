import { quote } from '../text/diagnostics.js';
import type { JsonFile, JsonPath } from '../text/json-file.js';
import { closest } from '../text/suggest.js';
import { type Control, NONE, type Signal } from './model.js';
import type { Port, WrittenSignal, WrittenWorkflow } from './written.js';

const NAMES_COMPARED = 2000;

export interface ResolvedPort {
  readonly signal: Signal;
  /** What follows the colon. */
  readonly suffix: string | undefined;
}

/** A workflow's signals, and the ports that name them. */
export class SignalTable {
  readonly all: readonly Signal[];
  /** Null for a name that several signals have. */
  readonly #byName = new Map<string, Signal | null>();

  constructor(
    written: WrittenWorkflow,
    private readonly file: JsonFile,
  ) {
    const key = written.signals ? 'signals' : 'data';
    this.all = (written[key] ?? []).map((signal, i) => this.#read(signal, i + 1, [key, i]));
    for (const signal of this.all)
      this.#byName.set(signal.name, this.#byName.has(signal.name) ? null : signal);
  }

  /** Undefined after reporting why not. */
  resolve(port: Port, place: () => JsonPath): ResolvedPort | undefined {
    const colon = typeof port === 'string' && !this.#byName.has(port) ? port.lastIndexOf(':') : -1;
    const signal = this.find(colon < 0 ? port : String(port).slice(0, colon), place);
    return signal && { signal, suffix: colon < 0 ? undefined : String(port).slice(colon + 1) };
  }

  find(port: Port, place: () => JsonPath): Signal | undefined {
    const named = typeof port === 'string' ? this.#byName.get(port) : undefined;
    const isIndex = named === undefined && (typeof port === 'number' || /^\d+$/.test(port));
    const signal = isIndex ? this.all[Number(port)] : named;
    if (signal) return signal;
    const path = place();
    if (isIndex) {
      this.file.error(
        path,
        `there is no signal ${port}; indexes start at 0, and there are ${this.all.length} signals`,
      );
    } else if (named === null) {
      this.file.error(
        path,
        `several signals are called ${quote(String(port))}; rename them, or use an index`,
      );
    } else {
      const names = this.all.slice(0, NAMES_COMPARED).map(({ name }) => name);
      const guess = closest(String(port), names);
      const fix = guess === undefined ? 'add it to "signals"' : `did you mean ${quote(guess)}?`;
      this.file.error(path, `unknown signal ${quote(String(port))}; ${fix}`);
    }
    return undefined;
  }

  #read(written: WrittenSignal, id: number, path: JsonPath): Signal {
    const { data } = written;
    const metadata =
      'data' in written
        ? (Object.fromEntries(
            Object.entries(written).filter(([key]) => key !== 'data'),
          ) as WrittenSignal)
        : written;
    const name = String(metadata.name);
    if ((metadata['remoteSinks'] as unknown[] | undefined)?.length) {
      this.file.error(
        [...path, 'remoteSinks'],
        '"remoteSinks" needs the REST server of stock HyperFlow, which hflow lacks',
      );
    }
    return {
      id,
      name,
      control: this.#controlOf(name, metadata.control, path),
      metadata: typeof metadata.name === 'string' ? metadata : { ...metadata, name },
      initialData:
        data === undefined || data === null || Array.isArray(data) ? (data ?? undefined) : [data],
      producers: NONE,
      consumers: NONE,
    };
  }

  #controlOf(name: string, written: WrittenSignal['control'], path: JsonPath): Control | undefined {
    if (written === undefined || String(written) === 'false') return undefined;
    if (String(written) !== 'true') return written as Control;
    if (name === 'next' || name === 'done') return name;
    this.file.error(
      [...path, 'control'],
      `"control": true needs the name "next" or "done"; for ${quote(name)} write "next", "done", "count" or "merge"`,
    );
    return undefined;
  }
}
