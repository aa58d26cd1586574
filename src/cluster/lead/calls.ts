// What the lead asks of nodes, and what their answers say about deadlocks.
import type { KnownWait, Witness } from '../../server/wait-monitor.js';
import type { Call, FromLead } from '../messages.js';
import type { Decider } from './decider.js';

interface Open {
  readonly node: string;
  readonly call: Call;
  readonly resolve: (steps: readonly string[]) => void;
}

export class Calls {
  readonly #open = new Map<number, Open>();
  #lastId = 0;

  constructor(private readonly send: (node: string, message: FromLead) => void) {}

  /** Resolves with nothing if the node is lost. */
  make(node: string, call: Call): Promise<readonly string[]> {
    const id = ++this.#lastId;
    return new Promise((resolve) => {
      this.#open.set(id, { node, call, resolve });
      this.send(node, { type: 'call', id, call });
    });
  }

  answered(id: number, steps: readonly string[]): void {
    this.#open.get(id)?.resolve(steps);
    this.#open.delete(id);
  }

  repeat(node: string): void {
    for (const [id, open] of this.#open)
      if (open.node === node) this.send(node, { type: 'call', id, call: open.call });
  }

  abandon(isAlive: (node: string) => boolean): void {
    for (const [id, { node }] of this.#open) if (!isAlive(node)) this.answered(id, []);
  }
}

/** A step is stuck if, at the last look, it was on each of its nodes, and waits as it did then. */
export class RemoteWitness implements Witness {
  #stuck = new Map<string, Set<string>>();
  #waitIds = new Map<string, string>();
  readonly #busy = new Set<string>();

  constructor(
    private readonly decider: Decider,
    private readonly calls: Calls,
  ) {}

  waiterOf(key: string): ReturnType<Witness['waiterOf']> {
    const errand = this.decider.errands.get(key);
    return errand && { pid: errand.pid, node: errand.node, since: errand.since };
  }

  /** Each node withdraws the questions of its own dead processes. */
  isLive(): boolean {
    return true;
  }

  stuckAmong(steps: readonly string[], waits: readonly KnownWait[]): string[] {
    const [earlier, earlierIds] = [this.#stuck, this.#waitIds];
    const stuck = (this.#stuck = new Map<string, Set<string>>());
    this.#waitIds = new Map();
    const byNode = new Map<string, string[]>();
    const found = steps.filter((step) => {
      const own = waits.filter((wait) => wait.step === step);
      const instances = [...this.decider.roster.instances.values()].filter(
        (one) => one.step === step,
      );
      const nodes = [...new Set([...own, ...instances].map(({ node = '' }) => node))];
      for (const node of nodes) byNode.set(node, [...(byNode.get(node) ?? []), step]);
      const ids = own
        .map(({ id }) => id)
        .sort()
        .join();
      this.#waitIds.set(step, ids);
      return earlierIds.get(step) === ids && nodes.every((node) => earlier.get(node)?.has(step));
    });
    for (const [node, suspects] of byNode) {
      if (this.#busy.has(node)) continue;
      const own = waits.flatMap(({ id, step, pid, node: where }) =>
        where === node ? { id, step, pid } : [],
      );
      this.#busy.add(node);
      void this.calls.make(node, { op: 'stuck', steps: suspects, waits: own }).then((answer) => {
        this.#busy.delete(node);
        stuck.set(node, new Set(answer));
      });
    }
    return found;
  }
}
