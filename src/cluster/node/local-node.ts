// Puts together the parts that serve this node's steps, and this node's files to the others.
import { shown } from '../../coordinator/index.js';
import type { Workflow } from '../../language/model.js';
import { removeFiles } from '../../server/clean.js';
import { DaemonStartError } from '../../server/errors.js';
import { Journal, type JournalContent } from '../../server/journal.js';
import { assemble, type DaemonOptions, type Parts } from '../../server/parts.js';
import { CARRYING_ON } from '../../server/recovery.js';
import { publishLinkedDirectories } from '../../server/roots.js';
import type { RuntimeDirectory } from '../../server/runtime-directory.js';
import { ShimService } from '../../server/shim-service.js';
import { StuckSteps } from '../../server/stuck-steps.js';
import type { Network } from '../link/network.js';
import type { Batch, Call, Leaving, ToLead } from '../messages.js';
import { Mirror } from '../mirror.js';
import { Fetcher } from '../transfer/fetcher.js';
import { freshStat, reasonOf, stampOf } from '../transfer/files.js';
import { Orders } from '../transfer/orders.js';
import { PartialCopies, partialIn } from '../transfer/partial-copies.js';
import { Places } from '../transfer/places.js';
import { Sender } from '../transfer/sender.js';
import { Alone } from './alone.js';
import { NodeLedger, type NodeRecord } from './node-ledger.js';
import { Survivors } from './survivors.js';
import { Testimony } from './testimony.js';
import { UnproducedFiles } from './unproduced-files.js';
import { UnseenChanges } from './unseen-changes.js';
import { VouchedFiles } from './vouched-files.js';

const SWEEP_MS = 2000;

export interface NodeOptions {
  readonly daemon: DaemonOptions;
  readonly runtime: RuntimeDirectory;
  readonly network: Network;
  /** The lead's address. Absent on the lead. */
  readonly lead: string | undefined;
  readonly journalFile: string;
  readonly journal: JournalContent<NodeRecord>;
  readonly notify: (message: string) => void;
  readonly onWaited: (waited: Extract<ToLead, { type: 'waited' }>) => void;
  /** Its steps could get other bytes than the run has made. */
  readonly onUnfit: (message: string) => void;
}

export class LocalNode {
  readonly ledger: NodeLedger;
  readonly parts: Parts;
  readonly places: Places;
  readonly service: ShimService;
  readonly sender: Sender;
  readonly alone: Alone;
  readonly #unseen: UnseenChanges;
  readonly #fetcher: Fetcher;
  readonly #orders: Orders;
  readonly #stuck: StuckSteps;
  readonly #sweep = setInterval(() => this.forgetDeadWaiters(), SWEEP_MS).unref();
  /** The rules whose linked directories are known. */
  #workflow: Workflow;

  constructor(private readonly options: NodeOptions) {
    const { daemon, runtime, network, lead, journal, notify } = options;
    const mirror = new Mirror(daemon.workflow);
    const ledger = (this.ledger = this.#makeLedger(mirror));
    // A memory file is a link that leads nowhere on other nodes. The lead follows external steps.
    const own = { ...daemon, memoryQuota: 0, external: lead === undefined ? daemon.external : [] };
    const parts = (this.parts = assemble(own, runtime, ledger, journal, notify));
    const places = (this.places = new Places(parts.disk, daemon.workflow));
    this.#unseen = new UnseenChanges(mirror, parts.disk);
    this.#fetcher = new Fetcher(network, (node) => this.#addressOf(node));
    this.#orders = this.#addOrders();
    this.#reportWhatIsUnseen();
    this.#stuck = new StuckSteps(parts.instances, () => this.service.wakeStalledReaders());
    this.service = this.#addService();

    const { page, slots, disk } = parts;
    const testimony = new Testimony(ledger, disk);
    const survivors = new Survivors(network.node, mirror, this.#fetcher, testimony);
    const files = new VouchedFiles(ledger, survivors, testimony, this.#orders);
    const unproduced = new UnproducedFiles(mirror, disk, survivors, options.journalFile);
    this.alone = new Alone(ledger, slots, this.#orders, survivors, files, unproduced);
    this.sender = new Sender({
      page,
      slots,
      network,
      mirror,
      places,
      hasLead: () => ledger.cutOff === undefined,
      wordOn: (inquiry) => testimony.on(inquiry),
    });

    if (journal.length > 0) notify(CARRYING_ON);
    ledger.replay(journal.records);
    this.#workflow = mirror.workflow;
    places.learn(mirror.workflow);
  }

  /** Resolves with the steps that are stuck, if that was the question. */
  async answer(call: Call): Promise<readonly string[]> {
    if (call.op === 'stuck') {
      this.forgetDeadWaiters();
      return this.#stuck.among(this.#fetcher.isStalled ? [] : call.steps, call.waits);
    }
    if (call.op === 'sync') await this.parts.permanent.synced();
    else
      removeFiles(
        this.parts.disk,
        call.paths.filter((path) => this.places.existing(path)),
      );
    return [];
  }

  forgetDeadWaiters(): void {
    for (const id of [...this.service.openQuestions.keys()]) this.service.isLive(id);
  }

  close(): void {
    clearInterval(this.#sweep);
    this.ledger.close();
    this.#fetcher.close();
  }

  #makeLedger(mirror: Mirror): NodeLedger {
    const { journalFile, journal, notify } = this.options;
    return new NodeLedger(mirror, new Journal(journalFile, journal, notify), {
      released: (path) => {
        const { disk, slots } = this.parts;
        const stats = freshStat(disk, path);
        this.#unseen.settled(path, stats);
        return { stamp: stats && stampOf(stats), scattered: slots.wasScattered(path) || undefined };
      },
      emptied: (leaving) => this.#empty(leaving),
      passed: ({ step, question }) => {
        for (const report of this.#unseen.alteredBy(step, question)) this.ledger.report(report);
      },
      received: (batch) => this.#follow(batch),
    });
  }

  #addOrders(): Orders {
    const { ledger, places } = this;
    const { page, slots } = this.parts;
    const left = partialIn(this.options.journal.records);
    const partial = new PartialCopies(left, places, (note) => ledger.note(note));
    const orders = new Orders({ page, slots, places, fetcher: this.#fetcher }, partial, {
      report: (report) => ledger.report(report),
      changing: (path) => this.#unseen.changing(path),
      settled: (path) => this.#unseen.settled(path),
    });
    ledger.add(orders);
    ledger.add(partial);
    return orders;
  }

  #addService(): ShimService {
    return this.ledger.add(
      new ShimService(this.parts, {
        began: () => undefined,
        // The lead times the questions itself.
        answered: () => undefined,
        ranOutOfBytes: (step, path, waitedMs, spanMs) =>
          this.options.onWaited({ type: 'waited', step, path, waitedMs, spanMs }),
      }),
    );
  }

  #reportWhatIsUnseen(): void {
    const { ledger, parts } = this;
    parts.foreign.onEnded = (spell) => {
      for (const report of this.#unseen.madeIn(spell)) {
        if (report.type === 'changed') {
          this.#orders.adopt(report.path);
          ledger.doubt([report.path]);
        }
        ledger.report(report);
      }
    };
    parts.instances.beforeStepEnds.push((step) => {
      for (const report of this.#unseen.keptBy(step)) ledger.report(report);
    });
  }

  /** The lead may not know which of its addresses this node can reach. */
  #addressOf(node: string): string | undefined {
    const peer = this.ledger.coordinator.peers.get(node);
    return (peer?.rank === 0 ? this.options.lead : undefined) ?? peer?.address;
  }

  #empty(leaving: Leaving): void {
    try {
      this.places.empty(leaving);
    } catch (error) {
      this.options.onUnfit(`cannot clear ${shown(leaving.path)}: ${reasonOf(error)}`);
    }
  }

  #follow({ peers = [], orders = [] }: Batch): void {
    const { workflow } = this.ledger.coordinator;
    if (workflow !== this.#workflow) this.#learn(workflow);
    for (const { node } of peers) this.#fetcher.moved(node);
    for (const order of orders) this.#orders.carryOut(order);
  }

  #learn(workflow: Workflow): void {
    const earlier = this.#workflow;
    this.#workflow = workflow;
    this.places.learn(workflow);
    try {
      publishLinkedDirectories(workflow, this.parts.disk, this.parts.page, earlier);
    } catch (error) {
      if (!(error instanceof DaemonStartError)) throw error;
      this.options.onUnfit(error.message);
    }
  }
}
