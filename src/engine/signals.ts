// Signal instances, and their way into and out of functions. They are kept as JSON text, so each
// consumer gets its own copy, and a recovered run sees exactly what the first one did.
import type { Signals, SignalValue } from './api.js';
import type { Signal } from './model.js';

/** What a firing or an input gives one signal. */
export interface Emission {
  /** A JSON object. */
  readonly attributes: string;
  /** One JSON value an instance. Absent: one instance without data. */
  readonly data: readonly string[] | undefined;
  /** For a choice. */
  readonly chosen: boolean;
}

export interface Instance {
  readonly attributes: string;
  readonly datum: string | undefined;
  /** Counts the instances of its signal, from 1. */
  readonly index: number;
  /** Counts all instances of the run. */
  readonly arrival: number;
  readonly source: number | undefined;
  readonly firingId: number | undefined;
}

/** What a firing takes from one input. */
export interface Intake {
  readonly signal: Signal;
  readonly instances: readonly Instance[];
}

/** Throws for a value that JSON cannot hold. */
export function toEmission(value: Readonly<Record<string, unknown>>, isChoice = false): Emission {
  const { data, condition } = value;
  const chosen = String(condition) === 'true';
  const unkept = {
    data: undefined,
    _id: undefined,
    _ts: undefined,
    sigIdx: undefined,
    source: undefined,
    firingId: undefined,
  };
  const attributes = JSON.stringify({
    ...value,
    ...unkept,
    ...(isChoice && { condition: undefined }),
  });
  const elements =
    data === undefined || data === null || Array.isArray(data)
      ? (data as unknown[] | null)
      : [data];
  return {
    attributes,
    chosen,
    data: elements
      ? Array.from(elements, (element) => JSON.stringify(element) ?? 'null')
      : undefined,
  };
}

/** As a journal or a recovered function has it. */
export function emissionText({ attributes, data, chosen }: Emission, more: string): string {
  const fields = [attributes.slice(1, -1), more];
  if (chosen && !attributes.includes('"condition"')) fields.push('"condition":"true"');
  if (data) fields.push(`"data":[${data.join(',')}]`);
  return `{${fields.filter((field) => field !== '').join(',')}}`;
}

/** A name that an array has a meaning for is left to the position. */
function keyByName(values: SignalValue[], names: readonly unknown[]): Signals {
  const signals = values as Signals;
  values.forEach((value, i) => {
    for (const name of [value.name, names[i]]) {
      if (typeof name !== 'string' || name === 'length' || name === '__proto__') continue;
      if (!/^\d+$/.test(name) || Number(name) >= 2 ** 32) signals[name] = value;
    }
  });
  return signals;
}

function inputOf({ signal, instances }: Intake): SignalValue {
  const [first] = instances;
  const value = (
    first ? JSON.parse(first.attributes) : structuredClone(signal.metadata)
  ) as SignalValue;
  value.name ??= signal.name;
  value['_id'] = signal.id;
  if (first) value['sigIdx'] = first.index;
  if (first?.source !== undefined)
    Object.assign(value, { source: first.source, firingId: first.firingId });
  if (instances.length !== 1 || first?.datum !== undefined) {
    value.data = instances.map(({ datum = 'null' }) => JSON.parse(datum) as unknown);
  }
  return value;
}

export function inputsFor(intakes: readonly Intake[]): Signals {
  return keyByName(
    intakes.map(inputOf),
    intakes.map(({ signal }) => signal.name),
  );
}

/** Numbers and flags in the metadata are strings, as stock's come out of Redis. */
function blankOutput({ metadata }: Signal): SignalValue {
  const value: Record<string, unknown> = {};
  for (const [key, field] of Object.entries(metadata)) {
    value[key] = typeof field === 'object' ? structuredClone(field) : `${field as string}`;
  }
  return value as SignalValue;
}

export function outputsFor(
  signals: readonly Signal[],
  recorded: readonly (Emission | undefined)[] | null | undefined,
): Signals {
  const values = signals.map((signal, i) => {
    const emission = recorded?.[i];
    return emission ? (JSON.parse(emissionText(emission, '')) as SignalValue) : blankOutput(signal);
  });
  return keyByName(
    values,
    signals.map(({ name }) => name),
  );
}

/** By position, or else by name. An output that is left out emits nothing. */
export function emissionsOf(
  outs: object,
  signals: readonly Signal[],
  isChoice: boolean,
): (Emission | undefined)[] {
  const given = outs as Record<string | number, unknown>;
  return signals.map(({ name }, i) => {
    const value = 'length' in outs ? given[i] : Object.hasOwn(outs, name) ? given[name] : undefined;
    if (value === undefined || value === null) return undefined;
    if (typeof value === 'object') return toEmission(value as Record<string, unknown>, isChoice);
    throw new TypeError(
      `output ${JSON.stringify(name)} is a ${typeof value}; put values in its "data" list`,
    );
  });
}
