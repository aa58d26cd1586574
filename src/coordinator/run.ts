import type { PathRules, Rules, Workflow } from '../language/model.js';
import type { Change, Decision, EntryKind } from './events.js';

export type StepPhase =
  | { readonly state: 'not_started' | 'running' | 'ended' }
  | { readonly state: 'failed'; readonly failure: string };

export interface StepRecord {
  readonly name: string;
  phase: StepPhase;
  ranks: number;
  readonly begunRanks: Set<number>;
  runningInstances: number;
  /** Open nodes to look at again when the step ends. A node waits on one step at a time. */
  readonly watchers: Set<PathNode>;
}

export type PathPhase =
  | { readonly state: 'open' | 'committed' }
  | { readonly state: 'failed'; readonly failure: string; readonly afterCommit?: true };

export interface PathNode {
  readonly path: string;
  config: PathRules;
  /** From the config or, for an `adopted` path, the steps that made it. */
  producers: readonly string[];
  /** Made by a step that the config does not name as its producer. It has the default rules. */
  adopted: boolean;
  /** `missing` until it is created in this run, whatever is on disk. */
  kind: EntryKind | 'missing';
  phase: PathPhase;
  opens: number;
  held: boolean;
  /** It is in the run's `unsettled`. */
  isUnsettled?: boolean;
  /** An external step's file, which no rule commits. */
  awaitsWord?: boolean;
  /** Granted changes to it, or to its entries, that are not done yet. */
  pending: number;
  /** The steps that have read it since its commit, or before any step made it; "" for one that is not known. */
  seenBy?: Set<string>;
  /** The steps that have changed it in this run. */
  writers?: string[];
  /** The step that made it where nothing had been. */
  madeBy?: string;
  /** The step that changed or removed what was there before it. */
  displacedBy?: string;
  /** It may still hold bytes from before the run. */
  keepsOldContent?: boolean;
  /** The steps that began to read or list it before its commit. */
  readers?: Set<string>;
  /** Set once streamed content was taken back: what its `readers` are told. */
  takenBack?: string;
  /** A directory's entries from this run, in order of appearance. */
  entries?: Set<string>;
  /** Those of its entries that later steps made, which its producers could not have counted. */
  lateEntries?: Set<string>;
  /** `entries` as a list, kept while a step streams the directory. */
  entryList?: string[];
  /** The open nodes whose `on_file` rule waits for this one. */
  dependents?: Set<PathNode>;
}

export interface Grant {
  readonly step: string;
  readonly change: Change;
  readonly pinned: readonly PathNode[];
}

const DEFAULT_RULES: Rules = { commit: { kind: 'on_termination' }, mode: 'update' };

export function rulesOf(node: PathNode): Rules {
  if (node.adopted) return DEFAULT_RULES;
  return node.kind === 'directory' ? node.config.asDirectory : node.config.asFile;
}

/** Whether it may be read before its commit. */
export function isReadyEarly(node: PathNode): boolean {
  return (node.kind === 'file' || node.kind === 'directory') && rulesOf(node).mode === 'no_update';
}

/** Its producers may no longer change it, even if it has failed since. */
export function wasCommitted({ phase }: PathNode): boolean {
  return phase.state === 'committed' || (phase.state === 'failed' && !!phase.afterCommit);
}

/** The state of one run, and the work that the event in hand has left to do. */
export class Run {
  readonly steps = new Map<string, StepRecord>();
  readonly instances = new Map<string, { readonly step: StepRecord; running: boolean }>();
  readonly nodes = new Map<string, PathNode>();
  readonly grants = new Map<string, Grant>();

  decisions: Decision[] = [];
  /** Nodes whose commit rule must be looked at again. */
  unsettled: PathNode[] = [];
  /** Paths whose waiters must be looked at again. */
  changedPaths: string[] = [];

  /** The steps with none upstream that has yet to end. */
  readonly #pastUpstream = new Set<string>();

  constructor(public workflow: Workflow) {
    for (const name of workflow.steps.keys()) this.step(name);
  }

  step(name: string): StepRecord {
    let step = this.steps.get(name);
    if (!step) {
      step = {
        name,
        phase: { state: 'not_started' },
        ranks: 1,
        begunRanks: new Set(),
        runningInstances: 0,
        watchers: new Set(),
      };
      this.steps.set(name, step);
    }
    return step;
  }

  /** A view of the path that costs no memory: the run keeps only the nodes that it `track`s. */
  peek(path: string): PathNode {
    const known = this.nodes.get(path);
    if (known) return known;
    const config = this.workflow.resolve(path);
    return {
      path,
      config,
      producers: config.producers,
      adopted: false,
      kind: path === '' ? 'directory' : 'missing',
      phase: this.phaseAfter(config.producers),
      opens: 0,
      held: false,
      pending: 0,
      isUnsettled: false,
      writers: undefined,
      madeBy: undefined,
      keepsOldContent: undefined,
    };
  }

  track(path: string): PathNode {
    let node = this.nodes.get(path);
    if (!node) {
      node = this.peek(path);
      this.nodes.set(path, node);
      this.unsettle(node);
    }
    return node;
  }

  touch(node: PathNode): void {
    this.unsettle(node);
    this.changedPaths.push(node.path);
  }

  unsettle(node: PathNode): void {
    if (!node.isUnsettled) this.unsettled.push(node);
    node.isUnsettled = true;
  }

  /** What the states of its producers alone make of a path. */
  phaseAfter(producers: readonly string[]): PathPhase {
    let ended = producers.length > 0;
    for (const name of producers) {
      const { phase } = this.step(name);
      if (phase.state === 'failed') {
        return { state: 'failed', failure: `step "${name}" ${phase.failure}` };
      }
      ended &&= phase.state === 'ended';
    }
    return { state: ended ? 'committed' : 'open' };
  }

  /** Whether every batch run has `later` after `earlier`. */
  isAfter(later: string | undefined, earlier: string): boolean {
    const { workflow } = this;
    return (
      later !== undefined &&
      workflow.isDownstream(later, earlier) &&
      !workflow.isDownstream(earlier, later)
    );
  }

  hasUnendedUpstream(name: string): boolean {
    if (this.#pastUpstream.has(name)) return false;
    const met = new Set([name]);
    for (const step of met) {
      if (this.#pastUpstream.has(step)) continue;
      for (const other of this.workflow.dependenciesOf(step)) {
        if (other !== name && this.step(other).phase.state !== 'ended') return true;
        met.add(other);
      }
    }
    for (const step of met) this.#pastUpstream.add(step);
    return false;
  }

  unended(steps: readonly string[]): string[] {
    return steps.filter((name) => this.step(name).phase.state !== 'ended');
  }

  /** What has been created keeps its producers and rules. */
  reconfigure(workflow: Workflow): void {
    this.workflow = workflow;
    this.#pastUpstream.clear();
    for (const [name, { phase }] of this.steps) {
      if (phase.state === 'not_started' && !workflow.steps.has(name)) this.steps.delete(name);
    }
    for (const name of workflow.steps.keys()) this.step(name);
    for (const node of this.nodes.values()) {
      const config = workflow.resolve(node.path);
      const isUnused = node.kind === 'missing' ? node.pending === 0 : node.producers.length === 0;
      node.config = isUnused ? config : { ...node.config, consumers: config.consumers };
      if (!isUnused) continue;
      node.producers = config.producers;
      node.phase = this.phaseAfter(config.producers);
      this.touch(node);
    }
  }
}
