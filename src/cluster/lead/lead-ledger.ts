import type { Event, Fact } from '../../coordinator/index.js';
import type { Journal } from '../../server/journal.js';
import { RunLedger } from '../../server/ledger.js';
import { Channel } from '../link/channel.js';
import type { Batch } from '../messages.js';
import type { Decider, Input, Output } from './decider.js';

/** Feeds the decider, and puts each input on record before any node hears what follows from it. */
export class LeadLedger extends RunLedger {
  readonly #channels = new Map<string, Channel<Batch>>();
  readonly #inputs: Input[] = [];

  constructor(
    readonly decider: Decider,
    private readonly journal: Journal<Input>,
    /** Called when the listeners and the nodes have been told. */
    private readonly onOutput: (output: Output) => void,
  ) {
    super(decider.coordinator);
  }

  /** Of a node that has joined, and is not lost. */
  channelOf(node: string): Channel<Batch> | undefined {
    return this.#channels.get(node);
  }

  apply(event: Event): void {
    this.take({ type: 'own', fact: event as Fact });
  }

  /** The lead's own node may report again before it has returned from a batch. */
  take(input: Input): void {
    if (this.#inputs.push(input) > 1) return;
    try {
      for (const next of this.#inputs) {
        const output = this.decider.take(next, Date.now());
        this.journal.append(next);
        this.journal.flush();
        this.announce(output.decisions);
        this.#post(next, output);
        this.onOutput(output);
      }
    } finally {
      this.#inputs.length = 0;
    }
  }

  replay(inputs: readonly Input[]): void {
    for (const input of inputs) {
      const channel = input.type === 'report' ? this.#channels.get(input.node) : undefined;
      if (channel) channel.received += 1;
      const output = this.decider.take(input, Date.now());
      this.announceReplayed(output.decisions);
      this.#post(input, output);
    }
    this.announceResumed();
  }

  override close(): void {
    super.close();
    this.journal.close();
  }

  #post(input: Input, { batches }: Output): void {
    if (input.type === 'joined') this.#channels.set(input.member.node, new Channel());
    if ('node' in input && !this.decider.roster.isAlive(input.node))
      this.#channels.delete(input.node);
    for (const [node, batch] of batches) this.#channels.get(node)?.send(batch);
  }
}
