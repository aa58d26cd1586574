// Signal instances, and their way into and out of functions. They are kept as JSON values that no
// function sees, so each consumer gets its own copy, and a recovered run sees what the first one did.
import type { Signals, SignalValue } from './api.js';
import { asJson, copyInto, copyOf, type Json, type JsonObject, put } from './json-values.js';
import { NONE, type Output, type Process, type Signal } from './model.js';

/** What a firing or an input gives one signal. */
export interface Emission {
  readonly attributes: JsonObject;
  /** One value an instance. Absent: one instance without data. */
  readonly data: readonly Json[] | undefined;
  /** For a choice. */
  readonly chosen: boolean;
}

export interface Instance {
  readonly attributes: JsonObject;
  readonly datum: Json | undefined;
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
  const attributes = {};
  for (const key in value) {
    if (!Object.hasOwn(value, key) || NOT_ATTRIBUTES.has(key) || (isChoice && key === 'condition'))
      continue;
    const field = asJson(value[key]);
    if (field !== undefined) put(attributes, key, field);
  }
  return {
    attributes,
    data: data === undefined || data === null ? undefined : elementsOf(data),
    chosen: condition === true || condition === 'true',
  };
}

function elementsOf(data: unknown): Json[] {
  if (!Array.isArray(data)) return [asJson(data) ?? null];
  // Not `map`, which skips holes.
  const elements = new Array<Json>(data.length);
  for (let i = 0; i < data.length; i++) elements[i] = asJson(data[i]) ?? null;
  return elements;
}

/** As a journal or a recovered function has it. */
export function valueOf({ attributes, data, chosen }: Emission, more: object = {}): object {
  const value: Record<string, unknown> = { ...attributes, ...more };
  if (chosen) value['condition'] ??= 'true';
  if (data) value['data'] = data;
  return value;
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

/**
 * V8 gives each set of keys a hidden class. That pays for a process that fires often, but costs more
 * than the firing itself for thousands that fire once. A deleted key makes it use a table instead.
 */
function emptySignals(length: number, { firingLimit }: Process): Signals {
  const signals = new Array(length) as unknown as Signals;
  if (firingLimit === 1) {
    const keys = signals as { first?: 0; second?: 0 };
    keys.first = keys.second = 0;
    delete keys.second;
    delete keys.first;
  }
  return signals;
}

function place(signals: Signals, index: number, value: SignalValue, declaredName: string): void {
  signals[index] = value;
  if (value.name !== declaredName && typeof value.name === 'string' && isKey(value.name))
    signals[value.name] ??= value;
  if (isKey(declaredName)) signals[declaredName] = value;
}

function inputOf({ signal, instances }: Intake): SignalValue {
  const first = instances[0];
  const value = copyInto({} as SignalValue, first?.attributes ?? signal.metadata);
  value.name ??= signal.name;
  value['_id'] = signal.id;
  if (first) value['sigIdx'] = first.index;
  if (first?.source !== undefined) {
    value['source'] = first.source;
    value['firingId'] = first.firingId;
  }
  if (instances.length !== 1 || first?.datum !== undefined) {
    value.data = instances.map(copyOfDatum);
  }
  return value;
}

function copyOfDatum(instance: Instance): unknown {
  return copyOf(instance.datum ?? null);
}

export function inputsFor(process: Process, intakes: readonly Intake[]): Signals {
  const ins = emptySignals(intakes.length, process);
  for (let i = 0; i < intakes.length; i++) {
    const intake = intakes[i] as Intake;
    place(ins, i, inputOf(intake), intake.signal.name);
  }
  return ins;
}

/** Numbers and flags in the metadata are strings, as stock's come out of Redis. */
export function blankOutput({ metadata }: Signal): SignalValue {
  const value: Record<string, unknown> = {};
  for (const key in metadata) {
    const field = metadata[key];
    value[key] = typeof field === 'object' ? copyOf(field) : `${field as string}`;
  }
  return value as SignalValue;
}

export function outputsFor(
  process: Process,
  outputs: readonly Output[],
  recorded: readonly (Emission | undefined)[] | null | undefined,
): Signals {
  const outs = emptySignals(outputs.length, process);
  for (let i = 0; i < outputs.length; i++) {
    const { signal } = outputs[i] as Output;
    const emission = recorded?.[i];
    const value = emission ? (copyOf(valueOf(emission)) as SignalValue) : blankOutput(signal);
    place(outs, i, value, signal.name);
  }
  return outs;
}

/** By position, or else by name. An output that is left out emits nothing. `blanks` were handed out. */
export function emissionsOf(
  outs: object,
  outputs: readonly Output[],
  isChoice: boolean,
  blanks: readonly unknown[] = NONE,
): (Emission | undefined)[] {
  const emissions = new Array<Emission | undefined>(outputs.length);
  for (let i = 0; i < outputs.length; i++) {
    const value = outputIn(outs, i, (outputs[i] as Output).signal.name, blanks);
    emissions[i] = value && toEmission(value, isChoice);
  }
  return emissions;
}

function outputIn(
  outs: object,
  index: number,
  name: string,
  blanks: readonly unknown[],
): Record<string, unknown> | undefined {
  const given = outs as Record<string | number, unknown>;
  const placed = 'length' in outs ? given[index] : undefined;
  const named = isKey(name) && Object.hasOwn(outs, name) ? given[name] : undefined;
  // A function may have replaced either of the two, as by `outs.name = { data }`.
  const isNamedNewer =
    named !== placed &&
    named !== undefined &&
    !blanks.includes(named) &&
    (placed === blanks[index] || (hasData(named) && !hasData(placed)));
  const value = isNamedNewer ? named : (placed ?? named);
  if (value === undefined || value === null) return undefined;
  if (typeof value === 'object') return value as Record<string, unknown>;
  throw new TypeError(
    `output ${JSON.stringify(name)} is a ${typeof value}; put values in its "data" list`,
  );
}

function hasData(value: unknown): boolean {
  return (value as SignalValue | null | undefined)?.data !== undefined;
}
