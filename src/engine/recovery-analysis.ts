// Marks in a journal what has to be executed again after a change.
import { quote } from '../text/diagnostics.js';
import type { JsonFile, JsonPath } from '../text/json-file.js';
import { closest, suggest } from '../text/suggest.js';
import { FORCE_RECOMPUTE, isForced, type Journal } from './journal.js';
import { loadWorkflow, readJsonFile } from './load.js';
import {
  downstreamOf,
  isPacing,
  type Process,
  type Signal,
  signalsFrom,
  upstreamOf,
  type Workflow,
} from './model.js';
import { sourceOf } from './session.js';

const LISTS = ['changed', 'modified'];
const SELECTORS = ['process.name', 'signal.name', 'data.name'];

interface Selection {
  readonly processes: Process[];
  readonly signals: Signal[];
}

function select(config: JsonFile, path: JsonPath, entry: unknown, workflow: Workflow): Selection {
  const { selector, value } = (entry ?? {}) as { selector?: unknown; value?: unknown };
  if (typeof selector !== 'string' || typeof value !== 'string') {
    config.error(path, 'an entry must be as in {"selector": "process.name", "value": "B"}');
  } else if (!SELECTORS.includes(selector)) {
    config.error(
      [...path, 'selector'],
      `unknown selector ${quote(selector)}; ${suggest(selector, SELECTORS)}`,
    );
  } else {
    const kind = selector === 'process.name' ? 'processes' : 'signals';
    const named = <T extends { name: string }>(all: readonly T[]): T[] =>
      all.filter(({ name }) => name === value);
    if (named<{ name: string }>(workflow[kind]).length > 0) {
      return { processes: [], signals: [], [kind]: named<{ name: string }>(workflow[kind]) };
    }
    const guess = closest(
      value,
      workflow[kind].slice(0, 2000).map(({ name }) => name),
    );
    const fix =
      guess === undefined ? 'check the name in the workflow' : `did you mean ${quote(guess)}?`;
    config.error([...path, 'value'], `none of the ${kind} is called ${quote(value)}; ${fix}`);
  }
  return { processes: [], signals: [] };
}

function readSelections(file: string, workflow: Workflow): Selection[] {
  const config = readJsonFile(file);
  const lists = Object.entries(typeof config.value === 'object' ? (config.value ?? {}) : {}) as [
    string,
    unknown,
  ][];
  if (lists.length === 0)
    config.error(
      [],
      'nothing is selected; write {"changed": [{"selector": "process.name", "value": "B"}]}',
    );
  const selections = lists.flatMap(([key, list]) => {
    if (LISTS.includes(key))
      return [list].flat().map((entry, i) => select(config, [key, i], entry, workflow));
    config.error([key], `unknown key ${quote(key)}; ${suggest(key, LISTS)}`);
    return [];
  });
  config.conclude();
  return selections;
}

/** Flags, in place, the selected processes' firings, the selected inputs, and all their successors. */
export function markChanges(journal: Journal, configFile: string): number {
  const { workflow, json } = loadWorkflow(sourceOf(journal));
  json.conclude();
  const selections = readSelections(configFile, workflow);
  const processes = selections.flatMap((selection) => selection.processes);
  const signals = selections.flatMap((selection) => selection.signals);
  const starts = [...signals, ...processes.flatMap(signalsFrom)];
  const earlier = upstreamOf([
    ...processes,
    ...downstreamOf(starts, (signal) => !isPacing(signal)),
  ]);
  const stale = [
    ...processes,
    ...downstreamOf(starts, (signal, consumer) => !isPacing(signal) || !earlier.has(consumer)),
  ];
  const [processIds, signalIds] = [stale, signals].map(
    (marked) => new Set(marked.map(({ id }) => id)),
  );
  let firings = 0;
  for (const line of journal.lines) {
    const entry = line[1];
    if (entry[0] === 'note') continue;
    const isStale =
      entry[0] === 'fired' ? processIds?.has(entry[2]) : signalIds?.has(Number(entry[2]._id));
    if (isStale && entry[0] === 'fired') firings += 1;
    if (isStale && !isForced(line))
      line[2] = { ...line[2], flags: [...(line[2]?.flags ?? []), FORCE_RECOMPUTE] };
  }
  return firings;
}
