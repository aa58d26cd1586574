import { quote } from '../text/diagnostics.js';
import type { JsonFile, JsonPath } from '../text/json-file.js';
import { closest, suggest } from '../text/suggest.js';
import {
  type Input,
  type Output,
  type Process,
  type ProcessType,
  type Signal,
  NONE,
} from './model.js';
import type { ResolvedPort, SignalTable } from './read-signals.js';
import type { Port, WrittenProcess } from './written.js';

const TYPES: readonly ProcessType[] = ['dataflow', 'choice', 'join', 'foreach', 'splitter'];
const COUNTS = [
  'parlevel',
  'firingLimit',
  'firingInterval',
  'joinCount',
  'activeBranchesCount',
] as const;
const FLAGS = ['ordering', 'executeWhenRecovering'] as const;
const KEYS = new Set([
  'name',
  'type',
  'function',
  'config',
  'ins',
  'outs',
  'sticky',
  'stateful',
  'host',
  'executor',
  ...COUNTS,
  ...FLAGS,
]);
const NO_CONFIG = {};
const FEW_PORTS = 16;

/** With its position in "ins" or "outs". */
type ListedPort = ResolvedPort & { readonly index: number };

const isData = ({ signal }: ResolvedPort): boolean => !signal.control;

/** Reads one process, and enters it with its signals. */
export class ProcessReader {
  constructor(
    private readonly written: WrittenProcess,
    private readonly path: JsonPath,
    private readonly signals: SignalTable,
    private readonly file: JsonFile,
  ) {}

  read(id: number): Process {
    const { written } = this;
    const type = this.#type();
    const [ins, outs] = [this.#ports('ins'), this.#ports('outs')];
    const inputs = this.#inputs(type, ins);
    const isOneAtATime = type === 'foreach' || type === 'splitter';
    const activeBranchesCount = this.#count('activeBranchesCount') || inputs.length;
    const process: Process = {
      id,
      name: written.name ?? written.function,
      type,
      functionName: written.function,
      config: written.config ?? NO_CONFIG,
      executor: written.executor,
      inputs,
      outputs: dataAmong(outs).map((port) => this.#output(port)),
      controlInputs: controlsAmong(ins),
      controlOutputs: controlsAmong(outs),
      parlevel: isOneAtATime ? 1 : (this.#count('parlevel') ?? 1) || Infinity,
      firingLimit: Math.min(
        this.#count('firingLimit') || Infinity,
        type === 'foreach' ? inputs.length : Infinity,
      ),
      firingIntervalMs: inputs.length === 0 ? (this.#count('firingInterval') ?? 0) : 0,
      ordering: this.#flag('ordering'),
      joinCount: this.#count('joinCount') || activeBranchesCount,
      activeBranchesCount,
      executeWhenRecovering: this.#flag('executeWhenRecovering'),
    };
    this.#checkKeys();
    if (ins.length === (written.ins?.length ?? 0)) this.#checkType(process);
    for (const { signal } of ins) signal.consumers = joined(signal.consumers, process);
    for (const { quantity: tag } of inputs)
      if (typeof tag !== 'number') tag.consumers = joined(tag.consumers, process);
    for (const { signal } of outs)
      if (signal.control !== 'count') signal.producers = joined(signal.producers, process);
    for (const { tag } of process.outputs) if (tag) tag.producers = joined(tag.producers, process);
    return process;
  }

  #at(...keys: JsonPath): JsonPath {
    return [...this.path, ...keys];
  }

  #type(): ProcessType {
    const written = (this.written.type ?? 'dataflow').toLowerCase();
    const type = TYPES[TYPES.indexOf(written as ProcessType)];
    if (!type)
      this.file.error(
        this.#at('type'),
        `unknown type ${quote(written)}; ${suggest(written, TYPES)}`,
      );
    return type ?? 'dataflow';
  }

  /** -1 is stock's own way to say that there is no limit. An empty string comes from a template. */
  #count(key: (typeof COUNTS)[number]): number | undefined {
    const written = this.written[key];
    const count = written === undefined || written === '' ? undefined : Number(written);
    if (count === undefined || (count === -1 && key === 'firingLimit')) return undefined;
    if (count >= 0 && count < 2 ** 31 && (Number.isInteger(count) || key === 'firingInterval'))
      return count;
    this.file.error(
      this.#at(key),
      `"${key}" cannot be ${JSON.stringify(written)}; write a whole number from 0 to 2147483647`,
    );
    return undefined;
  }

  #flag(key: (typeof FLAGS)[number]): boolean {
    if (this.written[key] === undefined) return false;
    const written = String(this.written[key] ?? '').toLowerCase();
    if (written !== 'true' && written !== 'false' && written !== '') {
      this.file.error(this.#at(key), `"${key}" cannot be ${quote(written)}; write true or false`);
    }
    return written === 'true';
  }

  /** A signal that is listed twice counts once. */
  #ports(key: 'ins' | 'outs'): ListedPort[] {
    const written = this.written[key] ?? NONE;
    const ports = new Array<ListedPort>(written.length);
    // For a few ports, a search is quicker than a set.
    const seen = written.length > FEW_PORTS ? new Set<Signal>() : undefined;
    let [index, count] = [0, 0];
    const place = (): JsonPath => this.#at(key, index);
    for (; index < written.length; index++) {
      const port = this.signals.resolve(written[index] as Port, place);
      if (!port || (seen ? seen.has(port.signal) : lists(ports, count, port.signal))) continue;
      seen?.add(port.signal);
      ports[count++] = { signal: port.signal, suffix: port.suffix, index };
    }
    return count === ports.length ? ports : ports.slice(0, count);
  }

  #inputs(type: ProcessType, ports: readonly ListedPort[]): Input[] {
    const sticky = this.written.sticky?.map((port, i) => {
      const place = (): JsonPath => this.#at('sticky', i);
      const signal = this.signals.find(port, place);
      if (signal && !ports.some((other) => other.signal === signal && !signal.control)) {
        this.file.error(
          place(),
          `${quote(signal.name)} is not a data input of this process; add it to "ins"`,
        );
      } else if (signal && type !== 'dataflow' && type !== 'choice') {
        this.file.error(place(), `a ${type} cannot have sticky inputs; use a dataflow or a choice`);
      }
      return signal;
    });
    return dataAmong(ports).map(({ signal, suffix, index }) => {
      const isSticky = !!sticky?.includes(signal);
      if (suffix === undefined) return { signal, quantity: 1, sticky: isSticky };
      if (type === 'dataflow' && !isSticky)
        return { signal, quantity: this.#quantity(suffix, this.#at('ins', index)), sticky: false };
      this.file.warn(
        this.#at('ins', index),
        `a ${isSticky ? 'sticky input' : type} takes one instance at a time; remove ":${suffix}"`,
      );
      return { signal, quantity: 1, sticky: isSticky };
    });
  }

  #quantity(suffix: string, path: JsonPath): number | Signal {
    if (!/^-?[\d.]+$/.test(suffix)) return this.#tag(suffix, path) ?? 1;
    if (/^0*[1-9]\d*$/.test(suffix)) return Number(suffix);
    this.file.error(
      path,
      `a quantity cannot be ${suffix}; write a whole number from 1, or a count signal`,
    );
    return 1;
  }

  #output({ signal, suffix, index }: ListedPort): Output {
    return {
      signal,
      tag:
        suffix === undefined || /^\d+$/.test(suffix)
          ? undefined
          : this.#tag(suffix, this.#at('outs', index)),
    };
  }

  #tag(name: string, path: JsonPath): Signal | undefined {
    const tag = this.signals.find(name, () => path);
    if (!tag || tag.control === 'count') return tag;
    this.file.error(path, `${quote(name)} is used as a count; declare it with "control": "count"`);
    return undefined;
  }

  /** Generators add keys of their own, so only a near miss is worth a warning. */
  #checkKeys(): void {
    for (const key in this.written) {
      const guess =
        KEYS.has(key) || key.length < 5
          ? undefined
          : closest(key, [...COUNTS, ...FLAGS, 'sticky', 'config']);
      if (guess !== undefined)
        this.file.warn(this.#at(key), `unknown key ${quote(key)}; did you mean ${quote(guess)}?`);
    }
  }

  #checkType({ type, inputs, outputs, joinCount, activeBranchesCount }: Process): void {
    const fault = (message: string): void => this.file.error(this.#at('type'), message);
    if (type === 'splitter' && inputs.length !== 1)
      fault('a splitter takes one data input; list exactly one in "ins"');
    if (type === 'foreach' && outputs.length > inputs.length)
      fault('a foreach makes output i from input i; it cannot have more outputs than inputs');
    if (type !== 'join') return;
    if (inputs.length === 0) fault('a join needs data inputs; list its branches in "ins"');
    else if (joinCount > activeBranchesCount || activeBranchesCount > inputs.length) {
      fault(
        `a join needs joinCount (${joinCount}) <= activeBranchesCount (${activeBranchesCount}) <= its data inputs (${inputs.length})`,
      );
    }
  }
}

/** A count is part of the port that it is the tag of, whether or not it is listed too. */
function controlsAmong(ports: readonly ResolvedPort[]): readonly Signal[] {
  if (ports.every(isData)) return NONE;
  return ports
    .filter(({ signal }) => signal.control && signal.control !== 'count')
    .map(({ signal }) => signal);
}

function dataAmong(ports: readonly ListedPort[]): readonly ListedPort[] {
  return ports.every(isData) ? ports : ports.filter(isData);
}

function lists(ports: readonly ListedPort[], count: number, signal: Signal): boolean {
  for (let i = 0; i < count; i++) if (ports[i]?.signal === signal) return true;
  return false;
}

/** A first `push` makes room for seventeen, and most signals have one producer and one consumer. */
function joined(list: readonly Process[], process: Process): readonly Process[] {
  if (list.length === 0) return [process];
  if (list.at(-1) !== process) (list as Process[]).push(process);
  return list;
}
