// What a node knows of the run: the paths and steps that it has had to do with.
import type { PathNode, StepPhase, StepRecord } from '../../coordinator/index.js';
import { extendWorkflow, type Workflow } from '../../language/index.js';
import type { RunView } from '../../server/ledger.js';
import type { Batch, Lineage } from '../messages.js';
import type { Volume } from '../volumes.js';

export class Mirror implements RunView {
  readonly paths = new Map<string, PathNode & Lineage>();
  readonly steps = new Map<string, StepRecord>();

  /** Empty until a second node has joined. */
  volumes: readonly Volume[] = [];

  constructor(public workflow: Workflow) {}

  /** Another node may change any other path at any time, so the shims have to ask. */
  knownToAll(path: string): 'excluded' | undefined {
    const { excluded } = this.paths.get(path)?.config ?? this.workflow.resolve(path);
    return excluded ? 'excluded' : undefined;
  }

  update({ decisions = [], steps = [], paths = [], volumes }: Batch): void {
    this.volumes = volumes ?? this.volumes;
    for (const decision of decisions) {
      if (decision.type === 'record' && decision.fact.type === 'added')
        this.workflow = extendWorkflow(this.workflow, decision.fact);
    }
    for (const { name, phase } of steps) this.setStep(name, phase);
    for (const view of paths) {
      const known = this.paths.get(view.path);
      const config =
        known && known.kind !== 'missing' ? known.config : this.workflow.resolve(view.path);
      this.paths.set(view.path, {
        ...view,
        readers: view.readers && new Set(view.readers),
        config,
        opens: 0,
      });
    }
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
