// What a node knows of the run: the paths and steps that it has had to do with.
import type { PathNode, StepPhase, StepRecord } from '../coordinator/index.js';
import { extendWorkflow, type Workflow } from '../language/index.js';
import type { RunView } from '../server/ledger.js';
import type { Alteration, Batch, DeedView, Lineage, PathView, Peer } from './messages.js';
import { PathMap } from './path-map.js';
import type { Volume } from './volumes.js';

export interface MirroredPath extends PathNode, Lineage {
  /** For want of the lead, and so for this node alone. */
  hasFailedHere?: boolean;
}

export class Mirror implements RunView {
  readonly paths = new Map<string, MirroredPath>();
  readonly steps = new Map<string, StepRecord>();
  /** Those that the lead has said so of, with the cause. */
  readonly failedSteps = new Map<string, string>();
  readonly peers = new Map<string, Peer>();
  readonly deeds = new PathMap<DeedView>();
  /** By path: the steps that would have changed it, had there been a lead. */
  readonly denied = new Map<string, Set<string>>();
  readonly altered: Alteration[] = [];
  /** Empty until a second node has joined. */
  volumes: readonly Volume[] = [];

  constructor(public workflow: Workflow) {}

  /** Another node may change any other path at any time, so the shims have to ask. */
  knownToAll(path: string): 'excluded' | undefined {
    const { excluded } = this.paths.get(path)?.config ?? this.workflow.resolve(path);
    return excluded ? 'excluded' : undefined;
  }

  update({
    decisions = [],
    steps = [],
    paths = [],
    peers = [],
    forget = [],
    altered = [],
    volumes,
  }: Batch): void {
    this.volumes = volumes ?? this.volumes;
    for (const alteration of altered) this.altered.push(alteration);
    for (const peer of peers) this.peers.set(peer.node, peer);
    for (const decision of decisions) {
      if (decision.type === 'record' && decision.fact.type === 'added')
        this.workflow = extendWorkflow(this.workflow, decision.fact);
    }
    for (const { name, phase } of steps) {
      this.setStep(name, phase);
      if (phase.state === 'failed') this.failedSteps.set(name, phase.failure);
    }
    // A view is made at the end of a batch, so its deed is later than what the batch recalls.
    for (const { path } of forget) this.deeds.deleteBelow(path);
    for (const view of paths) {
      this.paths.set(view.path, this.pathFrom(view));
      if (view.deed) this.deeds.set(view.path, view as DeedView);
      else this.deeds.delete(view.path);
    }
  }

  /** `step` was denied a change to these. Without one, their bytes here are no longer the deeds'. */
  doubt(paths: readonly string[], step?: string): void {
    for (const path of paths) {
      if (step === undefined) this.deeds.delete(path);
      else this.denied.set(path, (this.denied.get(path) ?? new Set<string>()).add(step));
    }
  }

  pathFrom(view: PathView): MirroredPath {
    const known = this.paths.get(view.path);
    const config =
      known && known.kind !== 'missing' ? known.config : this.workflow.resolve(view.path);
    return { ...view, readers: view.readers && new Set(view.readers), config, opens: 0 };
  }

  setStep(name: string, phase: StepPhase): void {
    this.steps.set(name, {
      name,
      phase,
      ranks: 1,
      begunRanks: new Set(),
      runningInstances: 0,
      watchers: new Set(),
    });
  }
}
