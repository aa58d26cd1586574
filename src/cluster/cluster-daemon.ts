import fs from 'node:fs';
import { shown } from '../coordinator/index.js';
import type { Workflow } from '../language/model.js';
import { leaveShim } from '../server/addon.js';
import { removeFiles } from '../server/clean.js';
import { DaemonStartError } from '../server/errors.js';
import { Journal } from '../server/journal.js';
import { assemble, type DaemonOptions, type Parts } from '../server/parts.js';
import { watchExit } from '../server/processes.js';
import { type Asker, Reception, type RunRequest } from '../server/reception.js';
import { CARRYING_ON } from '../server/recovery.js';
import { publishLinkedDirectories } from '../server/roots.js';
import type { RuntimeDirectory } from '../server/runtime-directory.js';
import { ShimService } from '../server/shim-service.js';
import { StuckSteps } from '../server/stuck-steps.js';
import { DirectoryMark } from './directory-mark.js';
import { Lead } from './lead/lead.js';
import { Network } from './link/network.js';
import { Switchboard } from './link/switchboard.js';
import type { Membership } from './membership.js';
import type { Batch, Call, FromLead } from './messages.js';
import { LeadLink } from './node/lead-link.js';
import { Mirror } from './node/mirror.js';
import { NodeLedger } from './node/node-ledger.js';
import { Requests } from './node/requests.js';
import {
  claimRuntime,
  type Journals,
  journalsFor,
  LEAD_JOURNAL,
  NODE_JOURNAL,
} from './node/resumption.js';
import { UnseenChanges } from './node/unseen-changes.js';
import { Fetcher } from './transfer/fetcher.js';
import { freshStat, reasonOf, stampOf } from './transfer/files.js';
import { Orders } from './transfer/orders.js';
import { Places } from './transfer/places.js';
import { Sender } from './transfer/sender.js';

const SWEEP_MS = 2000;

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

/** Serves one node's steps of a workflow that runs on several. */
export class ClusterDaemon {
  /** Rejects if the lead would not have this node. */
  readonly stopped: Promise<void>;
  readonly #ledger: NodeLedger;
  readonly #parts: Parts;
  readonly #places: Places;
  readonly #unseen: UnseenChanges;
  readonly #fetcher: Fetcher;
  readonly #orders: Orders;
  readonly #service: ShimService;
  readonly #stuck: StuckSteps;
  readonly #link: LeadLink;
  readonly #requests: Requests;
  readonly #reception: Reception;
  #lead: Lead | undefined;
  /** The rules whose linked directories are known. */
  #workflow: Workflow;
  #stopping: Promise<void> | undefined;
  #conclude: (error?: Error) => void = () => undefined;

  static async start(options: ClusterOptions): Promise<ClusterDaemon> {
    leaveShim();
    const { workflow, dir, membership, lostAfterMs, logger } = options;
    const runtime = await claimRuntime(dir, workflow.name, membership);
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
    const { workflow, dir, membership, logger, owner, dynamic = false } = options;
    const { runtime, network, journals, address } = footing;
    const { node, rank, size } = membership;
    const notify = (message: string): void => logger?.warn(message);
    this.stopped = new Promise(
      (resolve, reject) => (this.#conclude = (error) => (error ? reject(error) : resolve())),
    );
    this.#workflow = workflow;
    const record = new Journal(runtime.file(NODE_JOURNAL), journals.node, notify);
    const ledger = (this.#ledger = new NodeLedger(new Mirror(workflow), record, {
      released: (path) => {
        const { disk, slots } = this.#parts;
        const stats = freshStat(disk, path);
        this.#unseen.settled(path, stats);
        return {
          stamp: stats && stampOf(stats),
          scattered: slots.wasScattered(path) || undefined,
        };
      },
      emptied: (leaving) => {
        try {
          this.#places.empty(leaving);
        } catch (error) {
          this.#quit(`cannot clear ${shown(leaving.path)}: ${reasonOf(error)}`);
        }
      },
      received: (batch) => this.#follow(batch),
    }));
    // A memory file is a link that leads nowhere on other nodes. The lead follows external steps.
    const own = { ...options, memoryQuota: 0, external: journals.lead ? options.external : [] };
    const parts = (this.#parts = assemble(own, runtime, ledger, journals.node, notify));
    this.#places = new Places(parts.disk, workflow);
    this.#unseen = new UnseenChanges(ledger.coordinator, parts.disk);
    parts.foreign.onEnded = (spell) => {
      for (const report of this.#unseen.madeIn(spell)) {
        if (report.type === 'changed') this.#orders.adopt(report.path);
        ledger.report(report);
      }
    };
    parts.instances.beforeStepEnds.push((step) => {
      for (const report of this.#unseen.keptBy(step)) ledger.report(report);
    });
    this.#fetcher = new Fetcher(network);
    this.#orders = ledger.add(
      new Orders(parts, this.#places, this.#fetcher, this.#unseen, (report) =>
        ledger.report(report),
      ),
    );
    this.#stuck = new StuckSteps(parts.instances);
    this.#service = ledger.add(
      new ShimService(parts, {
        began: () => undefined,
        // The lead times the questions itself.
        answered: () => undefined,
        ranOutOfBytes: (step, path, waitedMs, spanMs) =>
          this.#link.send({ type: 'waited', step, path, waitedMs, spanMs }),
      }),
    );
    if (journals.node.length > 0) notify(CARRYING_ON);
    ledger.replay(journals.node.records);
    this.#workflow = ledger.coordinator.workflow;
    this.#places.learn(this.#workflow);
    network.run =
      journals.lead?.header.run ??
      journals.node.records.findLast((item) => item.type === 'run')?.run;

    this.#link = new LeadLink(
      ledger,
      network,
      { rank, size, address, life: parts.run },
      {
        connected: () => this.#requests.connected(),
        dropped: () => this.#requests.dropped(),
        received: (message) => this.#receive(message),
        lost: (cause) => {
          logger?.error(cause);
          ledger.goAlone(cause);
          this.#requests.dropped();
        },
        turnedAway: (cause) => void this.#stop(new DaemonStartError(`cannot join: ${cause}`)),
        notify,
      },
    );
    const status = {
      workflow: workflow.name,
      dir,
      pid: process.pid,
      dynamic,
      owner,
      node,
      size,
      sent: network.sent,
    };
    this.#requests = ledger.add(new Requests(ledger, this.#link, parts, status));
    this.#reception = new Reception(parts, this.#service, (...asked) => this.#serve(...asked));
    const sweep = setInterval(() => this.#forgetDeadWaiters(), SWEEP_MS);
    ledger.add({ close: () => clearInterval(sweep) });
    if (owner !== undefined) ledger.add({ close: watchExit(owner, () => this.#ownerDied()) });
    this.#connect(notify);
  }

  /** On the lead, this stops every node. Any other leaves the run, which fails what depends on it. */
  stop(): Promise<void> {
    this.#lead?.abort('was stopped with its daemon');
    return this.#stop();
  }

  #connect(notify: (message: string) => void): void {
    const { membership } = this.options;
    const { runtime, network, switchboard, journals } = this.footing;
    const markFor = (run: number): DirectoryMark =>
      new DirectoryMark(this.#parts.disk, this.#places.volumes, run, membership.node);
    if (journals.lead) {
      const mark = markFor(journals.lead.header.run);
      this.#lead = new Lead({
        daemon: this.options,
        size: membership.size,
        network,
        mark,
        parts: this.#parts,
        journalFile: runtime.file(LEAD_JOURNAL),
        journal: journals.lead,
        notify,
        onStopRequest: () => void this.#stopOnRequest(),
      });
      this.#link.attach(this.#lead.attendance, mark);
    } else {
      this.#link.dial(membership.lead ?? '', markFor);
    }
    const { page, slots } = this.#parts;
    const sender = new Sender({
      page,
      slots,
      network,
      mirror: this.#ledger.coordinator,
      places: this.#places,
    });
    void switchboard.serve((hello, line) => {
      if (hello.purpose === 'fetch') return sender.admit(line);
      if (this.#lead) return this.#lead.attendance.admit(hello, line);
      return void line({
        type: 'refused',
        reason: 'does not lead it; give every daemon the same --peers',
      });
    });
  }

  #follow({ moved = [], orders = [] }: Batch): void {
    const { workflow } = this.#ledger.coordinator;
    if (workflow !== this.#workflow) {
      const earlier = this.#workflow;
      this.#workflow = workflow;
      this.#places.learn(workflow);
      try {
        publishLinkedDirectories(workflow, this.#parts.disk, this.#parts.page, earlier);
      } catch (error) {
        if (!(error instanceof DaemonStartError)) throw error;
        this.#quit(error.message);
      }
    }
    for (const address of moved) this.#fetcher.learn(address);
    for (const order of orders) {
      const { node, address } = order.source;
      // The lead may not know which of its addresses this node can reach.
      this.#fetcher.learn({
        node,
        address: node === this.#link.lead ? (this.options.membership.lead ?? address) : address,
      });
      this.#orders.carryOut(order);
    }
  }

  /** For a node whose steps could get other bytes than the run has made. */
  #quit(message: string): void {
    this.options.logger?.error(message);
    this.#ledger.goAlone(message);
    void this.stop();
  }

  #serve(request: RunRequest, asker: Asker): void {
    if (request.op === 'status') this.#forgetDeadWaiters();
    this.#requests.serve(request, asker);
    if (request.op === 'stop' && !this.#link.isConnected) void this.#stop();
  }

  #receive(message: Exclude<FromLead, { type: 'sequenced' }>): void {
    if (message.type === 'reply') return this.#requests.replied(message);
    if (message.type === 'stop') return void this.#stop();
    void this.#answer(message.call).then((steps) =>
      this.#link.send({ type: 'result', id: message.id, steps }),
    );
  }

  async #answer(call: Call): Promise<readonly string[]> {
    if (call.op === 'stuck') {
      this.#forgetDeadWaiters();
      return this.#stuck.among(this.#fetcher.isStalled ? [] : call.steps, call.waits);
    }
    if (call.op === 'sync') await this.#parts.permanent.synced();
    else
      removeFiles(
        this.#parts.disk,
        call.paths.filter((path) => this.#places.existing(path)),
      );
    return [];
  }

  #forgetDeadWaiters(): void {
    for (const id of [...this.#service.openQuestions.keys()]) this.#service.isLive(id);
  }

  /** Its steps would go on writing files that a recovery is about to make again. */
  #ownerDied(): void {
    this.#lead?.abort('lost the process that started it');
    this.#parts.instances.killAll();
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
    const { permanent, page, endpoint } = this.#parts;
    await this.#lead?.dismiss();
    await permanent.synced();
    this.#reception.close();
    if (!this.#lead) this.#ledger.report({ type: 'leaves' });
    this.#link.close();
    this.#ledger.goAlone(`the daemon of node "${network.node}" was stopped`);
    switchboard.close();
    this.#lead?.close();
    this.#ledger.close();
    this.#fetcher.close();
    network.close();
    page.close();
    runtime.remove();
    this.options.membership.close();
    this.#requests.dismiss();
    endpoint.close();
  }
}
