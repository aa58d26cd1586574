// A node's connection to the lead, over the network or within the lead's own process.
import { Dialer } from '../link/dialer.js';
import type { Network } from '../link/network.js';
import type { DirectoryMark, Occupied } from '../directory-mark.js';
import type { Line, Session } from '../link/switchboard.js';
import type { FromLead, Greeting, Joining, ToLead } from '../messages.js';
import type { NodeLedger } from './node-ledger.js';

const REPORT_AFTER_MS = 10_000;

export interface LeadLinkEvents {
  connected(): void;
  dropped(): void;
  received(message: Exclude<FromLead, { type: 'sequenced' }>): void;
  /** `cause` is a whole sentence, in both. */
  lost(cause: string): void;
  /** It never took part. */
  turnedAway(cause: string): void;
  notify(message: string): void;
}

export type Identity = Omit<Joining, 'received' | 'occupied'>;

export class LeadLink {
  /** Its name, or its address until it has answered. */
  lead = '';
  #send: ((message: ToLead) => void) | undefined;
  #dialer: Dialer<ToLead, FromLead> | undefined;
  #mark: DirectoryMark | undefined;
  #occupied: Occupied[] | undefined;
  #hasJoined: boolean;
  /** Before the node has joined, silence counts only while a step waits. */
  #idleMs = 0;
  #isReported = false;

  constructor(
    private readonly ledger: NodeLedger,
    private readonly network: Network,
    private readonly identity: Identity,
    private readonly events: LeadLinkEvents,
  ) {
    this.#hasJoined = ledger.channel.received > 0;
  }

  get isConnected(): boolean {
    return !!this.#send;
  }

  /** Dropped unless connected. */
  send(message: ToLead): void {
    this.#send?.(message);
  }

  /** For the lead's own node. */
  attach(
    admit: (
      hello: Joining & { purpose: 'join'; node: string },
      line: Line<FromLead>,
    ) => Session | undefined,
    mark: DirectoryMark,
  ): void {
    this.#mark = mark;
    // The welcome comes before `admit` has returned the session to answer through.
    let early: (FromLead | Greeting)[] | undefined = [];
    const take = (message: FromLead | Greeting): void => {
      if (message.type === 'welcome')
        this.#welcomed(message.lead, message.received, (sent) => session?.received(sent as never));
      else if (message.type !== 'refused' && message.type !== 'introduction')
        this.#receive(message);
    };
    const session = admit(
      { node: this.network.node, purpose: 'join', ...this.#joining() },
      (message) => void (early?.push(message) ?? take(message)),
    );
    for (const message of early) take(message);
    early = undefined;
  }

  dial(address: string, markFor: (run: number) => DirectoryMark): void {
    const { channel } = this.ledger;
    this.lead = address;
    if (this.network.run !== undefined) this.#mark = markFor(this.network.run);
    const dialer: Dialer<ToLead, FromLead> = new Dialer(
      this.network,
      address,
      {
        purpose: () => ({ purpose: 'join', ...this.#joining() }),
        introduced: (run) => {
          this.network.run = run;
          this.ledger.note({ type: 'run', run });
          this.#mark = markFor(run);
          try {
            this.#occupied = this.#mark.leave();
          } catch (error) {
            this.close();
            this.events.turnedAway((error as Error).message);
          }
        },
        welcomed: ({ lead, received }) =>
          this.#welcomed(lead, received, (message) => dialer.send(message)),
        received: (message) => this.#receive(message),
        beat: (theirCount) => {
          channel.acknowledge(theirCount);
          return channel.received;
        },
        dropped: () => {
          this.#send = undefined;
          channel.disconnect();
          this.events.dropped();
        },
        silent: (forMs) => this.#silent(forMs),
        refused: (reason) => this.#end(this.#hasJoined ? 'lost' : 'turnedAway', reason),
      },
      !this.#hasJoined,
    );
    this.#dialer = dialer;
  }

  close(): void {
    this.#send = undefined;
    this.ledger.channel.disconnect();
    this.#dialer?.close();
    this.#mark?.remove();
  }

  #joining(): Joining {
    const { received } = this.ledger.channel;
    return { ...this.identity, received, occupied: this.#occupied };
  }

  #welcomed(lead: string, theirCount: number, send: (message: ToLead) => void): void {
    if (this.#isReported) this.events.notify(`node "${lead}" answers now`);
    this.lead = lead;
    this.#hasJoined = true;
    this.#isReported = false;
    this.#idleMs = 0;
    this.#send = send;
    this.ledger.channel.connect((message) => {
      this.network.sent.messages += 1;
      send(message);
    }, theirCount);
    this.events.connected();
  }

  #receive(message: FromLead): void {
    if (message.type !== 'sequenced') return this.events.received(message);
    if (message.body.complete) this.#mark?.remove();
    this.ledger.receive(message);
  }

  #silent(forMs: number): void {
    const { lostAfterMs, lostAfter } = this.network;
    if (!this.#hasJoined && this.ledger.channel.sent === 0) this.#idleMs = forMs;
    if (forMs - this.#idleMs >= lostAfterMs)
      return this.#end('lost', `was silent for ${lostAfter}`);
    if (forMs < REPORT_AFTER_MS || this.#isReported) return;
    this.#isReported = true;
    this.events.notify(
      `node "${this.lead}", which leads the run, does not answer; steps here wait for it`,
    );
  }

  #end(how: 'lost' | 'turnedAway', reason: string): void {
    this.close();
    this.events[how](`node "${this.lead}", which leads the run, ${reason}`);
  }
}
