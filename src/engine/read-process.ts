import { quote } from '../text/diagnostics.js';
import type { JsonFile, JsonPath } from '../text/json-file.js';
import { closest, suggest } from '../text/suggest.js';
import {
  type Input,
  type Output,
  type Process,
  type ProcessType,
  type Signal,
  signalsFrom,
} from './model.js';
import type { ResolvedPort, SignalTable } from './read-signals.js';
import type { WrittenProcess } from './written.js';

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

/** `place` is a function, since it is needed only for a message. */
type ListedPort = ResolvedPort & { readonly place: () => JsonPath };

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
      outputs: outs.filter(({ signal }) => !signal.control).map((port) => this.#output(port)),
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
    const enter = (list: Process[]): unknown => list.at(-1) === process || list.push(process);
    for (const { signal } of ins) enter(signal.consumers);
    for (const { quantity } of inputs) if (typeof quantity !== 'number') enter(quantity.consumers);
    for (const signal of signalsFrom(process)) enter(signal.producers);
    return process;
  }

  #at(...keys: JsonPath): JsonPath {
    return [...this.path, ...keys];
  }

  #type(): ProcessType {
    const written = (this.written.type ?? 'dataflow').toLowerCase();
    const type = TYPES.find((known) => known === written);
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
    const written = String(this.written[key] ?? '').toLowerCase();
    if (written !== 'true' && written !== 'false' && written !== '') {
      this.file.error(this.#at(key), `"${key}" cannot be ${quote(written)}; write true or false`);
    }
    return written === 'true';
  }

  /** A signal that is listed twice counts once. */
  #ports(key: 'ins' | 'outs'): ListedPort[] {
    const ports: ListedPort[] = [];
    const seen = new Set<Signal>();
    (this.written[key] ?? []).forEach((port, i) => {
      const place = (): JsonPath => this.#at(key, i);
      const resolved = this.signals.resolve(port, place);
      if (resolved && !seen.has(resolved.signal))
        ports.push({ signal: resolved.signal, suffix: resolved.suffix, place });
      if (resolved) seen.add(resolved.signal);
    });
    return ports;
  }

  #inputs(type: ProcessType, ports: readonly ListedPort[]): Input[] {
    const sticky = (this.written.sticky ?? []).map((port, i) => {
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
    return ports
      .filter(({ signal }) => !signal.control)
      .map(({ signal, suffix, place }) => {
        const isSticky = sticky.includes(signal);
        if (suffix === undefined) return { signal, quantity: 1, sticky: isSticky };
        if (type === 'dataflow' && !isSticky)
          return { signal, quantity: this.#quantity(suffix, place()), sticky: false };
        this.file.warn(
          place(),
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

  #output({ signal, suffix, place }: ListedPort): Output {
    return {
      signal,
      tag: suffix === undefined || /^\d+$/.test(suffix) ? undefined : this.#tag(suffix, place()),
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
    for (const key of Object.keys(this.written)) {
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
function controlsAmong(ports: readonly ResolvedPort[]): Signal[] {
  return ports
    .filter(({ signal }) => signal.control && signal.control !== 'count')
    .map(({ signal }) => signal);
}
