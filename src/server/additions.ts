// Steps and rules that are added to a running daemon.
import { isDeepStrictEqual } from 'node:util';
import { type Coordinator, shown } from '../coordinator/index.js';
import { type Addition, extendWorkflow, type Workflow } from '../language/index.js';
import { ConfigError } from '../text/diagnostics.js';
import { DaemonStartError, Refusal } from './errors.js';
import type { RunLedger } from './ledger.js';

export function addToRun(
  ledger: RunLedger,
  addition: Addition,
  prepareFor?: (extended: Workflow) => void,
): void {
  const { coordinator } = ledger;
  try {
    // Only what is known to load may go into the journal.
    const extended = extendWorkflow(coordinator.workflow, addition);
    // Firings take the place of a config's steps, so they are meant to change producers.
    if (!addition.binds) {
      checkMadePaths(coordinator, extended);
      checkEndedSteps(coordinator, extended);
    }
    prepareFor?.(extended);
  } catch (error) {
    const isTheConfigs = error instanceof ConfigError || error instanceof DaemonStartError;
    throw isTheConfigs ? new Refusal(error.message) : error;
  }
  ledger.apply({ type: 'added', ...addition });
}

/** What has been made keeps its rules, so an addition that says otherwise would not be obeyed. */
function checkMadePaths({ workflow, paths }: Coordinator, extended: Workflow): void {
  for (const { path, kind, producers, adopted } of paths.values()) {
    if (kind === 'missing' || producers.length === 0) continue;
    const tooLate = (what: string): Refusal =>
      new Refusal(
        `${shown(path)} has been made in this run, so it is too late to ${what}; ` +
          'add a config before its files are made',
      );
    const [before, after] = [workflow.resolve(path), extended.resolve(path)];
    if (after.excluded && !before.excluded) throw tooLate('exclude it');
    const newcomer = after.producers.find(
      (step) => !producers.includes(step) && !before.producers.includes(step),
    );
    if (newcomer !== undefined) throw tooLate(`make step "${newcomer}" its producer`);
    const rules = kind === 'directory' ? 'asDirectory' : 'asFile';
    if (!adopted && !isDeepStrictEqual(before[rules], after[rules]))
      throw tooLate('change its rules');
  }
}

/** Such an output would count as committed at once, and its readers would get a stale copy. */
function checkEndedSteps({ workflow, steps }: Coordinator, extended: Workflow): void {
  for (const { name, phase } of steps.values()) {
    const known = workflow.steps.get(name);
    if (!known || phase.state !== 'ended') continue;
    const had = new Set(known.outputs.map(({ text }) => text));
    const output = extended.steps.get(name)?.outputs.find(({ text }) => !had.has(text));
    if (!output) continue;
    throw new Refusal(
      `step "${name}" has ended, so it is too late to give it the output ${shown(output.text)}; ` +
        'add a step of another name',
    );
  }
}
