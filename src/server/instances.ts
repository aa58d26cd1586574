import type { Decision } from '../coordinator/index.js';
import type { Instance } from '../protocol/control.js';
import { sendSignal } from '../system/signals.js';
import { ProcessTable } from './activity.js';
import { Refusal } from './errors.js';

import type { Grants } from './grants.js';
import type { Note } from './journal.js';
import type { Ledger, Listener } from './ledger.js';
import { watchExit } from './processes.js';

interface Known {
  readonly step: string;
  running: boolean;
  pid?: number;
  unwatch?: () => void;
}

/** The launched commands of the steps, and the watch on their processes. */
export class Instances implements Listener {
  /** Called before a step's last command on this node ends well. */
  readonly beforeStepEnds: ((step: string) => void)[] = [];
  readonly #instances = new Map<string, Known>();
  /** By step: how many of them run. */
  readonly #running = new Map<string, number>();

  constructor(
    private readonly ledger: Ledger,
    private readonly grants: Grants,
  ) {}

  begin({ id, step, pid, rank, ranks }: Instance): void {
    if (!this.#instances.has(id)) {
      this.#checkMayBegin(step);
      this.ledger.apply({ type: 'began', instance: id, step, rank, ranks });
    }
    const known = this.#instances.get(id);
    if (!known || known.pid !== undefined) return;
    known.pid = pid;
    this.ledger.note({ type: 'process', instance: id, pid });
    this.#watch(id, known);
  }

  /** Calls `answer` with the reason if it may not begin. */
  requestBegin(instance: Instance, answer: (refusal?: string) => void): void {
    this.ledger.whenCurrent(instance.step, () => {
      try {
        this.begin(instance);
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        return answer(error.message);
      }
      answer();
    });
  }

  /** Returns its step. */
  end(id: string, failure?: string): string {
    const known = this.#instances.get(id);
    if (!known) throw new Refusal('the daemon that this step began with is gone, and its run too');
    const { step, running } = known;
    this.grants.sweep();
    if (running && failure === undefined && this.#running.get(step) === 1)
      for (const callback of this.beforeStepEnds) callback(step);
    if (running) this.ledger.apply({ type: 'ended', instance: id, failure });
    return step;
  }

  /** Calls `answer` with the reason if the instance ended well, but its step has failed. */
  requestEnd(id: string, failure: string | undefined, answer: (refusal?: string) => void): void {
    const step = this.end(id, failure);
    if (failure !== undefined) return answer();
    this.ledger.whenCurrent(step, () => {
      const phase = this.ledger.coordinator.steps.get(step)?.phase;
      answer(phase?.state === 'failed' ? `step "${step}" ${phase.failure}` : undefined);
    });
  }

  /** Looks until no process is new: one that was forked meanwhile could join the next run. */
  killAll(): void {
    const killed = new Set<number>();
    for (let before = -1; before < killed.size;) {
      before = killed.size;
      for (const pid of new ProcessTable().processesOf([...this.#instances.keys()]))
        if (sendSignal(pid, 'SIGKILL')) killed.add(pid);
    }
  }

  /** By instance: its step, and its first process unless the daemon itself launched it. */
  all(): ReadonlyMap<string, Readonly<Known>> {
    return this.#instances;
  }

  decided(decision: Decision): void {
    if (decision.type !== 'record') return;
    const { fact } = decision;
    if (fact.type === 'began' && !this.#instances.get(fact.instance)?.running)
      this.#count(fact.step, 1);
    if (fact.type === 'began')
      this.#instances.set(fact.instance, { step: fact.step, running: true });
    const ended = fact.type === 'ended' ? this.#instances.get(fact.instance) : undefined;
    if (!ended?.running) return;
    this.#count(ended.step, -1);
    ended.running = false;
    ended.unwatch?.();
  }

  replayed(item: Decision | Note): void {
    if (item.type === 'record') this.decided(item);
    const known = item.type === 'process' ? this.#instances.get(item.instance) : undefined;
    if (known && item.type === 'process') known.pid = item.pid;
  }

  resumed(): void {
    for (const [id, known] of this.#instances) this.#watch(id, known);
  }

  close(): void {
    for (const { unwatch } of this.#instances.values()) unwatch?.();
  }

  #count(step: string, change: number): void {
    this.#running.set(step, (this.#running.get(step) ?? 0) + change);
  }

  #checkMayBegin(step: string): void {
    const { steps, name } = this.ledger.coordinator.workflow;
    if (steps.size > 0 && !steps.has(step)) {
      const names = [...steps.keys()].slice(0, 10).join(', ');
      throw new Refusal(`workflow "${name}" has no step "${step}"; its steps are ${names}`);
    }
    const state = this.ledger.coordinator.steps.get(step)?.phase.state;
    if ((state === 'ended' || state === 'failed') && steps.get(step)?.outputs.length) {
      throw new Refusal(
        `step "${step}" has already ${state} in this run; run its commands as one, give their ` +
          'number with `capio exec --ranks`, or `capio stop` and start a daemon for a new run',
      );
    }
  }

  #watch(id: string, known: Known): void {
    const { pid, running } = known;
    if (!running || pid === undefined || pid === process.pid) return;
    known.unwatch = watchExit(pid, () => this.end(id, `was killed (process ${pid})`));
  }
}
