// Reads back what trace-file-write.ts wrote. Events of other categories are ignored.

import { fileError } from '../text/diagnostics.js';
import type { TextFormat } from '../text/format.js';
import { readText } from '../text/source.js';
import type { TimedFile, TimedStep, TimedWait, Trace, WaitCause } from './model.js';
import { FORMAT, OPENING, VERSION } from './trace-file-write.js';

const RECORD_ONE = 'record one with "capio run --trace FILE" or "hflow run --trace FILE"';
const CAUSES: WaitCause[] = ['creation', 'content', 'size', 'bytes', 'listing', 'inputs', 'slot'];
const TRACE_FILE: TextFormat = {
  // Just under the longest string of V8.
  bytes: 500 * 2 ** 20,
  values: Infinity,
  ifTooLarge: 'open it in Perfetto, or trace a smaller run',
  skeleton: '{}',
};

/** What is wrong with a trace, and the fix. */
class Fault extends Error {}

/** A JSON value that should be an object, with its place in the file. */
class Fields {
  readonly #values: Record<string, unknown>;

  constructor(
    value: unknown,
    private readonly place: string,
  ) {
    this.#values = typeof value === 'object' && value !== null ? (value as never) : {};
  }

  get(key: string): unknown {
    return this.#values[key];
  }

  reject(key: string, expected: string): never {
    throw new Fault(
      `the trace is damaged: ${this.place}.${key} should be ${expected}; record the run again`,
    );
  }

  object(key: string): Fields {
    return new Fields(this.get(key), `${this.place}.${key}`);
  }

  text(key: string): string {
    const value = this.get(key);
    if (Array.isArray(value) && value.every(Number.isInteger)) {
      return value.map((unit: number) => String.fromCharCode(unit)).join('');
    }
    return typeof value === 'string' ? value : this.reject(key, 'a string');
  }

  flag(key: string): boolean {
    const value = this.get(key);
    return typeof value === 'boolean' ? value : this.reject(key, 'true or false');
  }

  oneOf<T extends string>(key: string, choices: readonly T[]): T {
    const value = this.get(key) as T;
    return choices.includes(value) ? value : this.reject(key, `one of ${choices.join(', ')}`);
  }

  integer(key: string): number {
    const value = this.get(key) as number;
    return Number.isSafeInteger(value) ? value : this.reject(key, 'a whole number');
  }

  fraction(key: string): number {
    const value = this.get(key);
    const isFraction = typeof value === 'number' && value >= 0 && value <= 1;
    return isFraction ? value : this.reject(key, 'a number from 0 to 1');
  }

  time(key: string): number {
    return this.integer(key) / 1000;
  }

  span(): { start: number; end: number } {
    return { start: this.time('ts'), end: (this.integer('ts') + this.integer('dur')) / 1000 };
  }

  /** To be spread, so that an absent field stays absent. */
  optional<K extends string, Type extends 'text' | 'time' | 'fraction'>(
    key: K,
    type: Type,
  ): Partial<Record<K, ReturnType<Fields[Type]>>> {
    return (this.get(key) === undefined ? {} : { [key]: this[type](key) }) as never;
  }
}

function waitOf(event: Fields, args: Fields): TimedWait {
  return {
    cause: args.oneOf('cause', CAUSES),
    ...event.span(),
    ...args.optional('path', 'text'),
    ...args.optional('producer', 'text'),
    ...args.optional('share', 'fraction'),
  };
}

function fileOf(event: Fields, args: Fields): TimedFile {
  return {
    path: args.text('path'),
    isDirectory: args.flag('isDirectory'),
    producer: args.text('producer'),
    declared: args.flag('declared'),
    rule: args.text('rule'),
    mode: args.oneOf('mode', ['update', 'no_update']),
    created: event.time('ts'),
    count: args.integer('count'),
    frontToBack: args.flag('frontToBack'),
    ...args.optional('finished', 'time'),
    ...args.optional('committed', 'time'),
    ...args.optional('failure', 'text'),
  };
}

function timelineOf(events: readonly unknown[]): Pick<Trace, 'steps' | 'files'> {
  const steps = new Map<string, TimedStep & { waits: TimedWait[] }>();
  const files: TimedFile[] = [];
  events.forEach((value, index) => {
    const event = new Fields(value, `traceEvents[${index}]`);
    const args = event.object('args');
    const category = event.get('cat');
    if (category === 'step') {
      const name = args.text('step');
      if (steps.has(name)) args.reject('step', 'unique');
      const notes = { ...args.optional('failure', 'text'), ...args.optional('after', 'text') };
      steps.set(name, { name, ...event.span(), ...notes, waits: [] });
    } else if (category === 'wait') {
      const step = steps.get(args.text('step')) ?? args.reject('step', 'an earlier step');
      step.waits.push(waitOf(event, args));
    } else if (category === 'file') {
      files.push(fileOf(event, args));
    }
  });
  return { steps: [...steps.values()], files };
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    if (!OPENING.startsWith(text.slice(0, OPENING.length))) {
      throw new Fault(`this is not a trace, nor JSON at all; ${RECORD_ONE}`);
    }
    const state = text === '' ? 'empty' : 'cut off or damaged';
    throw new Fault(`the trace is ${state}; wait for its run to end, or record the run again`);
  }
}

function traceOf(document: Fields): Trace {
  const run = new Fields(document.get('otherData'), 'otherData');
  if (run.get('format') !== FORMAT) {
    throw new Fault(`this is not a trace of capioflow; ${RECORD_ONE}`);
  }
  const version = run.integer('version');
  if (version > VERSION) {
    throw new Fault(
      `the trace has version ${version}, and this capioflow reads version ${VERSION}; upgrade capioflow`,
    );
  }
  if (version < 1) run.reject('version', '1 or more');
  const events = document.get('traceEvents');
  if (!Array.isArray(events)) {
    throw new Fault('the trace is damaged: traceEvents should be a list; record the run again');
  }
  return {
    workflow: run.text('workflow'),
    kind: run.oneOf('kind', ['streamed', 'batch']),
    duration: run.time('duration'),
    ...run.optional('busy', 'fraction'),
    ...run.optional('failure', 'text'),
    ...timelineOf(events),
  };
}

/** @throws ConfigError, also when the file cannot be read. */
export function readTrace(file: string): Trace {
  const text = readText(file, TRACE_FILE);
  try {
    return traceOf(new Fields(parse(text), ''));
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
    throw fileError(file, error.message);
  }
}
