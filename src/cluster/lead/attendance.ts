// Who may join the run, who is connected, and who has been silent for too long.
import { shown } from '../../coordinator/index.js';
import type { NodeStatus } from '../../protocol/control.js';
import type { DirectoryMark } from '../directory-mark.js';
import type { Network } from '../link/network.js';
import type { Line, Session } from '../link/switchboard.js';
import type { FromLead, Joining, Purpose, ToLead } from '../messages.js';
import { isSharedIn, type Volume } from '../volumes.js';
import type { LeadLedger } from './lead-ledger.js';
import type { Member } from './roster.js';

const BEATS_TO_DOUBT = 3;

export interface AttendanceEvents {
  connected(node: string): void;
  received(node: string, message: Exclude<ToLead, { type: 'sequenced' }>): void;
  notify(message: string): void;
}

export class Attendance {
  readonly #lines = new Map<string, Line<FromLead>>();
  readonly #silentMs = new Map<string, number>();
  readonly #timer: NodeJS.Timeout;

  constructor(
    private readonly ledger: LeadLedger,
    private readonly network: Network,
    private readonly mark: DirectoryMark,
    private readonly events: AttendanceEvents,
  ) {
    this.#timer = setInterval(() => this.#countSilence(), network.beatMs);
  }

  /** Dropped unless the node is connected. */
  send(node: string, message: FromLead): void {
    this.#lines.get(node)?.(message);
  }

  statuses(): NodeStatus[] {
    return this.ledger.decider.roster.all().map(({ node, lost }) => ({
      name: node,
      state: lost !== undefined ? 'lost' : this.#isSilent(node) ? 'silent' : 'joined',
    }));
  }

  admit(
    hello: Exclude<Purpose, { purpose: 'fetch' }> & { readonly node: string },
    line: Line<FromLead>,
  ): Session | undefined {
    const { node } = hello;
    const known = this.ledger.decider.roster.get(node);
    const isBack = known?.life === hello.life;
    if (isBack && known.lost !== undefined)
      return void line({
        type: 'refused',
        reason: `has given this node up, since it ${known.lost}`,
      });
    if (hello.purpose === 'inquire') {
      const lead = this.network.node;
      return void line(
        isBack
          ? { type: 'welcome', received: 0, lead }
          : { type: 'refused', reason: 'has begun another run' },
      );
    }
    if (!isBack && !this.#join(node, hello, line)) return undefined;
    if (isBack && known.address !== hello.address)
      this.ledger.take({ type: 'moved', node, address: hello.address });
    return this.#connect(node, hello.received, line);
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #join(node: string, joining: Joining, line: Line<FromLead>): boolean {
    const { roster } = this.ledger.decider;
    const { rank, life, address, occupied } = joining;
    const isLead = node === this.network.node && !roster.get(node);
    if (!isLead && occupied === undefined) {
      try {
        this.mark.leave();
        line({ type: 'introduction', run: this.network.run ?? 0 });
      } catch (error) {
        line({ type: 'refused', reason: (error as Error).message });
      }
      return false;
    }
    const reason = isLead ? undefined : this.#objectionTo(node, joining);
    if (reason !== undefined) {
      this.events.notify(`refused node "${node}", since this one ${reason}`);
      line({ type: 'refused', reason });
      return false;
    }
    if (roster.isAlive(node)) this.#lose(node, 'has started afresh, without its journal');
    const volumes = isLead ? undefined : this.#volumesOf(joining);
    this.ledger.take({ type: 'joined', member: { node, rank, life, address }, volumes });
    if (roster.isComplete) this.mark.remove();
    return true;
  }

  /** Completes "node NAME …", of the lead. */
  #objectionTo(node: string, joining: Joining): string | undefined {
    const { rank, size, address, occupied = [], received } = joining;
    const { roster } = this.ledger.decider;
    const isOther = (member?: Member): boolean =>
      !!member && (member.node !== node || member.rank !== rank);
    if (
      size !== roster.size ||
      !(rank > 0 && rank < size) ||
      isOther(roster.withRank(rank)) ||
      isOther(roster.get(node))
    )
      return 'knows other nodes; give every daemon the same --peers';
    if (received > 0) return 'has given this node up';
    if (!this.#isSilent(node) && roster.isAlive(node) && roster.get(node)?.address !== address)
      return `is connected to another daemon called "${node}"; give each its own --node`;
    const volumes = this.#volumesOf(joining);
    const known = roster.volumes.length > 0 ? roster.volumes : volumes;
    const mixed =
      occupied.find(({ first }) => first !== node && first !== this.network.node) ??
      [...known, ...volumes].find(
        ({ directory }) => isSharedIn(known, directory) !== isSharedIn(volumes, directory),
      );
    return (
      mixed &&
      `finds that only some of the nodes share the directory ${shown(mixed.directory)}; give all the same one, or each its own`
    );
  }

  #volumesOf({ occupied = [] }: Joining): Volume[] {
    return occupied.map(({ directory, first }) => ({
      directory,
      shared: first === this.network.node,
    }));
  }

  #connect(node: string, theirCount: number, line: Line<FromLead>): Session | undefined {
    const channel = this.ledger.channelOf(node);
    if (!channel) return undefined;
    const isCurrent = (): boolean =>
      this.#lines.get(node) === line && this.ledger.channelOf(node) === channel;
    this.#lines.set(node, line);
    this.#silentMs.set(node, 0);
    line({ type: 'welcome', received: channel.received, lead: this.network.node });
    channel.connect((message) => {
      this.network.sent.messages += 1;
      line(message);
    }, theirCount);
    this.events.connected(node);
    return {
      received: (message: ToLead) => {
        if (!isCurrent()) return;
        this.#silentMs.set(node, 0);
        if (message.type !== 'sequenced') this.events.received(node, message);
        else if (channel.accepts(message))
          this.ledger.take({ type: 'report', node, report: message.body });
      },
      beat: (count) => {
        if (isCurrent()) this.#silentMs.set(node, 0);
        else line({ type: 'refused', reason: 'has given this node up' });
        channel.acknowledge(count);
        return channel.received;
      },
      closed: (offence) => {
        if (!isCurrent()) return;
        channel.disconnect();
        this.#lines.delete(node);
        if (offence !== undefined) this.#lose(node, `sent ${offence}`);
      },
    };
  }

  #isSilent(node: string): boolean {
    const isQuiet = (this.#silentMs.get(node) ?? 0) >= BEATS_TO_DOUBT * this.network.beatMs;
    return isQuiet || !this.#lines.has(node);
  }

  #countSilence(): void {
    const { node: lead, beatMs, lostAfterMs, lostAfter } = this.network;
    for (const node of this.ledger.decider.roster.alive()) {
      const silentMs = node === lead ? 0 : (this.#silentMs.get(node) ?? 0) + beatMs;
      this.#silentMs.set(node, silentMs);
      if (silentMs > lostAfterMs) this.#lose(node, `was silent for ${lostAfter}`);
    }
  }

  #lose(node: string, cause: string): void {
    this.events.notify(`node "${node}" is lost: it ${cause}`);
    this.ledger.take({ type: 'lost', node, cause });
  }
}
