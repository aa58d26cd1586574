// Signal instances, and their way into and out of functions. They are kept as JSON text, so each
// consumer gets its own copy, and a recovered run sees exactly what the first one did.
import type { Signals, SignalValue } from './api.js';
import type { Output, Signal } from './model.js';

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

/** What the engine adds to an instance, and does not carry over from a function. */
const NOT_ATTRIBUTES = new Set(['data', '_id', '_ts', 'sigIdx', 'source', 'firingId']);

/** Throws for a value that JSON cannot hold. */
export function toEmission(value: Readonly<Record<string, unknown>>, isChoice = false): Emission {
  const { data, condition } = value;
  let fields = '';
  for (const key of Object.keys(value)) {
    const text =
      NOT_ATTRIBUTES.has(key) || (isChoice && key === 'condition')
        ? undefined
        : JSON.stringify(value[key]);
    if (text !== undefined)
      fields += `${fields && ','}${key === 'name' ? '"name"' : JSON.stringify(key)}:${text}`;
  }
  const texts: string[] | undefined = data === undefined || data === null ? undefined : [];
  if (texts)
    for (const element of Array.isArray(data) ? (data as unknown[]) : [data])
      texts.push(JSON.stringify(element) ?? 'null');
  return {
    attributes: `{${fields}}`,
    chosen: condition === true || condition === 'true',
    data: texts,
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
function isKey(name: string): boolean {
  const startsWithDigit = name.charCodeAt(0) <= 57;
  return (
    name !== 'length' &&
    name !== '__proto__' &&
    !(startsWithDigit && String(Number(name) >>> 0) === name)
  );
}

function addTo(signals: Signals, value: SignalValue, declaredName: string): void {
  signals.push(value);
  if (value.name !== declaredName && typeof value.name === 'string' && isKey(value.name))
    signals[value.name] ??= value;
  if (isKey(declaredName)) signals[declaredName] = value;
}

function inputOf({ signal, instances }: Intake): SignalValue {
  const first = instances[0];
  const value = (
    first ? JSON.parse(first.attributes) : structuredClone(signal.metadata)
  ) as SignalValue;
  value.name ??= signal.name;
  value['_id'] = signal.id;
  if (first) value['sigIdx'] = first.index;
  if (first?.source !== undefined) {
    value['source'] = first.source;
    value['firingId'] = first.firingId;
  }
  if (instances.length !== 1 || first?.datum !== undefined) {
    value.data = instances.map((instance) => JSON.parse(instance.datum ?? 'null') as unknown);
  }
  return value;
}

export function inputsFor(intakes: readonly Intake[]): Signals {
  const ins = [] as unknown as Signals;
  for (const intake of intakes) addTo(ins, inputOf(intake), intake.signal.name);
  return ins;
}

/** Numbers and flags in the metadata are strings, as stock's come out of Redis. */
export function blankOutput({ metadata }: Signal): SignalValue {
  const value: Record<string, unknown> = {};
  for (const key of Object.keys(metadata)) {
    const field = metadata[key];
    value[key] = typeof field === 'object' ? structuredClone(field) : `${field as string}`;
  }
  return value as SignalValue;
}

export function outputsFor(
  outputs: readonly Output[],
  recorded: readonly (Emission | undefined)[] | null | undefined,
): Signals {
  const outs = [] as unknown as Signals;
  for (const { signal } of outputs) {
    const emission = recorded?.[outs.length];
    addTo(
      outs,
      emission ? (JSON.parse(emissionText(emission, '')) as SignalValue) : blankOutput(signal),
      signal.name,
    );
  }
  return outs;
}

/** By position, or else by name. An output that is left out emits nothing. */
export function emissionsOf(
  outs: object,
  outputs: readonly Output[],
  isChoice: boolean,
): (Emission | undefined)[] {
  const given = outs as Record<string | number, unknown>;
  return outputs.map(({ signal: { name } }, i) => {
    const named = isKey(name) && Object.hasOwn(outs, name) ? given[name] : undefined;
    const placed = 'length' in outs ? given[i] : undefined;
    // A function may have replaced either of the two, as by `outs.name = { data }`.
    const value = hasData(named) && !hasData(placed) ? named : (placed ?? named);
    if (value === undefined || value === null) return undefined;
    if (typeof value === 'object') return toEmission(value as Record<string, unknown>, isChoice);
    throw new TypeError(
      `output ${JSON.stringify(name)} is a ${typeof value}; put values in its "data" list`,
    );
  });
}

function hasData(value: unknown): boolean {
  return (value as SignalValue | null | undefined)?.data !== undefined;
}
