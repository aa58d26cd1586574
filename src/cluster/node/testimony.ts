// What this node can tell one that has lost the lead, itself included.
import { type Answer, judgeLookup, Run, unreadable } from '../../coordinator/index.js';
import type { Disk } from '../../server/disk.js';
import type { DeedView, Inquiries, Inquiry, Sighting, Survey, WordOn } from '../messages.js';
import type { MirroredPath } from '../mirror.js';
import { freshStat } from '../transfer/files.js';
import type { NodeLedger } from './node-ledger.js';

/** As the lead has told it. */
function failureOf({ phase, hasFailedHere }: MirroredPath): string | undefined {
  return phase.state === 'failed' && !hasFailedHere ? phase.failure : undefined;
}

export class Testimony {
  /** Holds one path at a time, so that the coordinator's own rules judge it. */
  #run: Run | undefined;

  constructor(
    private readonly ledger: NodeLedger,
    private readonly disk: Disk,
  ) {}

  on<Asked extends Inquiry>(inquiry: Asked): WordOn<Asked> {
    switch (inquiry.op) {
      case 'survey':
        return this.#survey();
      case 'read':
        return this.#read(inquiry);
      case 'denied':
        return void this.ledger.doubt(inquiry.paths, inquiry.step);
    }
  }

  /** Undefined unless the file here is still the deed's. */
  deedOf(path: string): DeedView | undefined {
    const view = this.ledger.coordinator.deeds.get(path);
    const stats = view && freshStat(this.disk, path);
    return stats && stats.size === (view.deed.stamp ?? stats).size ? view : undefined;
  }

  #survey(): Survey {
    const { paths, deeds, failedSteps, altered } = this.ledger.coordinator;
    const sightings: Sighting[] = [];
    for (const known of paths.values()) {
      const { path, kind, birth, version } = known;
      if (kind === 'directory') continue;
      const failure = failureOf(known);
      const deed = deeds.get(path)?.deed;
      const holds = deed && (deed.isHome ? 'home' : 'copy');
      if (birth > 0 || failure !== undefined)
        sightings.push({ path, birth, version, failure, holds });
    }
    return { paths: sightings, failedSteps: [...failedSteps], altered };
  }

  #read({ step, lookup }: Inquiries['read']['ask']): Inquiries['read']['word'] {
    const mirror = this.ledger.coordinator;
    const { path } = lookup;
    const known = mirror.paths.get(path);
    const failure = known && failureOf(known);
    if (failure !== undefined) return { answer: unreadable(path, failure) };
    const view = this.deedOf(path);
    if (!view) return undefined;
    if (this.#run?.workflow !== mirror.workflow) this.#run = new Run(mirror.workflow);
    const { madeBy, writers } = view.deed;
    this.#run.nodes.clear();
    this.#run.nodes.set(path, { ...mirror.pathFrom(view), madeBy, writers });
    const judgement = this.#missedChange(step, view) ?? judgeLookup(this.#run, step, lookup);
    return judgement.verdict === 'blocked' ? undefined : { answer: judgement, view };
  }

  /** The lead would have failed the file if the step is its producer, and else let it be changed. */
  #missedChange(step: string, { path, producers }: DeedView): Answer | undefined {
    const { denied, workflow } = this.ledger.coordinator;
    const changer = [...(denied.get(path) ?? [])].find(
      (other) => other === step || producers.includes(other) || workflow.isDownstream(step, other),
    );
    if (changer === undefined) return undefined;
    return unreadable(path, `step "${changer}" was to change it after the lead was lost`);
  }
}
