import fs from 'node:fs';
import { leaveShim } from '../server/addon.js';
import { DaemonStartError } from '../server/errors.js';
import type { DaemonOptions } from '../server/parts.js';
import { watchExit } from '../server/processes.js';
import { type Asker, Reception, type RunRequest } from '../server/reception.js';
import type { RuntimeDirectory } from '../server/runtime-directory.js';
import { DirectoryMark } from './directory-mark.js';
import { Lead } from './lead/lead.js';
import { Network } from './link/network.js';
import { type Admit, Switchboard } from './link/switchboard.js';
import type { Membership } from './membership.js';
import type { FromLead } from './messages.js';
import { LeadLink } from './node/lead-link.js';
import { LocalNode } from './node/local-node.js';
import { Requests } from './node/requests.js';
import {
  claimRuntime,
  type Journals,
  journalsFor,
  LEAD_JOURNAL,
  NODE_JOURNAL,
  runIn,
} from './resumption.js';

export interface ClusterOptions extends DaemonOptions {
  readonly membership: Membership;
  readonly lostAfterMs: number;
}

interface Footing {
  readonly runtime: RuntimeDirectory;
  readonly network: Network;
  readonly switchboard: Switchboard;
  readonly journals: Journals;
  readonly address: string;
}

/** A daemon among several, from its start to its stop: its node, its links, and perhaps the lead. */
export class ClusterDaemon {
  /** Rejects if the lead would not have this node. */
  readonly stopped: Promise<void>;
  readonly #node: LocalNode;
  readonly #link: LeadLink;
  readonly #requests: Requests;
  readonly #reception: Reception;
  readonly #notify = (message: string): void => this.options.logger?.warn(message);
  #lead: Lead | undefined;
  #stopping: Promise<void> | undefined;
  #conclude: (error?: Error) => void = () => undefined;

  static async start(options: ClusterOptions): Promise<ClusterDaemon> {
    leaveShim();
    const { workflow, membership, lostAfterMs, logger } = options;
    const runtime = await claimRuntime(options, membership);
    const network = new Network(membership.node, membership.key, workflow.fingerprint, lostAfterMs);
    const switchboard = new Switchboard(network, membership.listen, (message) =>
      logger?.warn(message),
    );
    let journals: Journals | undefined;
    try {
      const port = await switchboard.bind();
      journals = await journalsFor(runtime, options, membership, network);
      const address = membership.listening(port);
      const daemon = new ClusterDaemon(options, {
        runtime,
        network,
        switchboard,
        journals,
        address,
      });
      await daemon.#reception.open();
      return daemon;
    } catch (error) {
      switchboard.close();
      network.close();
      membership.close();
      if (journals?.node.length === 0 || !fs.existsSync(runtime.file(NODE_JOURNAL)))
        runtime.remove();
      throw error;
    }
  }

  private constructor(
    private readonly options: ClusterOptions,
    private readonly footing: Footing,
  ) {
    const { runtime, network, switchboard, journals } = footing;
    this.stopped = new Promise(
      (resolve, reject) => (this.#conclude = (error) => (error ? reject(error) : resolve())),
    );
    network.run = journals.lead?.header.run ?? runIn(journals.node);
    this.#node = new LocalNode({
      daemon: options,
      runtime,
      network,
      lead: options.membership.lead,
      journalFile: runtime.file(NODE_JOURNAL),
      journal: journals.node,
      notify: this.#notify,
      onWaited: (waited) => this.#link.send(waited),
      onUnfit: (message) => this.#quit(message),
    });
    const { ledger, parts, service } = this.#node;
    this.#link = this.#makeLink();
    this.#requests = ledger.add(this.#makeRequests());
    this.#reception = new Reception(parts, service, (...asked) => this.#serve(...asked));
    const { owner } = options;
    if (owner !== undefined) ledger.add({ close: watchExit(owner, () => this.#ownerDied()) });
    this.#connect();
    void switchboard.serve((...greeting) => this.#admit(...greeting));
  }

  /** On the lead, this stops every node. Any other leaves the run, which fails what depends on it. */
  stop(): Promise<void> {
    this.#lead?.abort('was stopped with its daemon');
    return this.#stop();
  }

  #makeLink(): LeadLink {
    const { rank, size } = this.options.membership;
    const { network, address } = this.footing;
    const { ledger, parts, alone } = this.#node;
    return new LeadLink(
      ledger,
      network,
      { rank, size, address, life: parts.run },
      {
        connected: () => this.#requests.connected(),
        dropped: () => this.#requests.dropped(),
        received: (message) => this.#receive(message),
        lost: (cause) => {
          this.options.logger?.error(cause);
          alone.carryOn(cause);
          this.#requests.dropped();
        },
        turnedAway: (cause) => void this.#stop(new DaemonStartError(`cannot join: ${cause}`)),
        notify: this.#notify,
      },
    );
  }

  #makeRequests(): Requests {
    const { workflow, dir, membership, owner, dynamic = false } = this.options;
    const { node, size } = membership;
    const { sent } = this.footing.network;
    const own = { workflow: workflow.name, dir, pid: process.pid, dynamic, owner };
    const { ledger, parts } = this.#node;
    return new Requests(ledger, this.#link, parts, { ...own, node, size, sent });
  }

  #connect(): void {
    const { membership } = this.options;
    const { runtime, network, journals } = this.footing;
    const { parts, places } = this.#node;
    const markFor = (run: number): DirectoryMark =>
      new DirectoryMark(parts.disk, places.volumes, run, membership.node);
    if (!journals.lead) return this.#link.dial(membership.lead ?? '', markFor);
    const mark = markFor(journals.lead.header.run);
    const lead = (this.#lead = new Lead({
      daemon: this.options,
      size: membership.size,
      network,
      mark,
      parts,
      journalFile: runtime.file(LEAD_JOURNAL),
      journal: journals.lead,
      notify: this.#notify,
      onStopRequest: () => void this.#stopOnRequest(),
    }));
    this.#link.attach((hello, line) => lead.attendance.admit(hello, line), mark);
  }

  #admit(...[hello, line]: Parameters<Admit>): ReturnType<Admit> {
    if (hello.purpose === 'fetch') return this.#node.sender.admit(line);
    if (this.#lead) return this.#lead.attendance.admit(hello, line);
    const { run } = this.footing.network;
    return void line(
      hello.purpose === 'inquire' && run !== undefined && hello.run === run
        ? { type: 'welcome', received: 0, lead: '' }
        : { type: 'refused', reason: 'does not lead it; give every daemon the same --peers' },
    );
  }

  #quit(message: string): void {
    this.options.logger?.error(message);
    this.#node.alone.giveUp(message);
    void this.stop();
  }

  #serve(request: RunRequest, asker: Asker): void {
    if (request.op === 'status') this.#node.forgetDeadWaiters();
    this.#requests.serve(request, asker);
    if (request.op === 'stop' && !this.#link.isConnected) void this.#stop();
  }

  #receive(message: Exclude<FromLead, { type: 'sequenced' }>): void {
    if (message.type === 'reply') return this.#requests.replied(message);
    if (message.type === 'stop') return void this.#stop();
    void this.#node
      .answer(message.call)
      .then((steps) => this.#link.send({ type: 'result', id: message.id, steps }));
  }

  /** Its steps would go on writing files that a recovery is about to make again. */
  #ownerDied(): void {
    this.#lead?.abort('lost the process that started it');
    this.#node.parts.instances.killAll();
    void this.#stop();
  }

  async #stopOnRequest(): Promise<void> {
    this.#lead?.abort('was stopped by `capio stop`');
    await this.#lead?.delivered();
    await this.#stop();
  }

  #stop(error?: Error): Promise<void> {
    return (this.#stopping ??= this.#wrapUp().then(() => this.#conclude(error)));
  }

  async #wrapUp(): Promise<void> {
    const { runtime, network, switchboard } = this.footing;
    const { ledger, alone, parts } = this.#node;
    const { permanent, page, endpoint } = parts;
    await this.#lead?.dismiss();
    await permanent.synced();
    this.#reception.close();
    if (!this.#lead) ledger.report({ type: 'leaves' });
    this.#link.close();
    alone.giveUp(`the daemon of node "${network.node}" was stopped`);
    switchboard.close();
    this.#lead?.close();
    this.#node.close();
    network.close();
    page.close();
    runtime.remove();
    this.options.membership.close();
    this.#requests.dismiss();
    endpoint.close();
  }
}
