// The first node's second job: it keeps the coordinator, and answers for the run as a whole.
import { setTimeout as sleep } from 'node:timers/promises';
import type { ControlReply, Status } from '../../protocol/control.js';
import { intermediateFiles } from '../../server/clean.js';
import { Refusal } from '../../server/errors.js';
import { Journal, type JournalContent } from '../../server/journal.js';
import { Oversight } from '../../server/oversight.js';
import type { DaemonOptions, Parts } from '../../server/parts.js';
import type { Asker, RunRequest } from '../../server/reception.js';
import type { DirectoryMark } from '../directory-mark.js';
import type { Network } from '../link/network.js';
import { type Call, CLUSTER_VERSION, type ToLead } from '../messages.js';
import { Attendance } from './attendance.js';
import { Calls, RemoteWitness } from './calls.js';
import { Decider, type Input, type Output } from './decider.js';
import { LeadLedger } from './lead-ledger.js';

const LOOK_MS = 1000;
/** How long a change waits for a writer on another node, which may in turn be waiting for it. */
const LOOKS_AT_OBSTACLE = 10;
const PARTING_MS = 3000;
const POLL_MS = 10;

export interface LeadOptions {
  readonly daemon: DaemonOptions;
  readonly size: number;
  readonly network: Network;
  readonly mark: DirectoryMark;
  /** Of the node that it runs on. */
  readonly parts: Parts;
  readonly journalFile: string;
  readonly journal: JournalContent<Input>;
  readonly notify: (message: string) => void;
  /** Stops this node, and with it the whole cluster. */
  readonly onStopRequest: () => void;
}

export class Lead {
  readonly attendance: Attendance;
  readonly #decider: Decider;
  readonly #ledger: LeadLedger;
  readonly #calls: Calls;
  readonly #oversight: Oversight;
  readonly #timer = setInterval(() => this.#lookAtObstacles(), LOOK_MS);
  #obstacleLooks = new Map<string, number>();
  #isStopping = false;

  constructor(private readonly options: LeadOptions) {
    const { daemon, size, network, mark, parts, journalFile, journal, notify } = options;
    const { workflow, dynamic, logger } = daemon;
    const { run } = journal.header;
    const decider = (this.#decider = new Decider(workflow, size, run));
    const record = new Journal(journalFile, journal, notify);
    const ledger = (this.#ledger = new LeadLedger(decider, record, (output) =>
      this.#follow(output),
    ));
    this.#calls = new Calls((node, message) => this.attendance.send(node, message));
    this.attendance = new Attendance(ledger, network, mark, {
      connected: (node) => this.#catchUp(node),
      received: (node, message) => this.#receive(node, message),
      notify,
    });
    const ground = {
      disk: parts.disk,
      external: parts.external,
      witness: new RemoteWitness(decider, this.#calls),
      wasScattered: (path: string) => !!decider.holdings.get(path)?.scattered,
      // Each node reports its closes unasked.
      refresh: () => undefined,
      stored: () => this.#stored(),
    };
    const events = { failed: () => undefined, stepsEnded: () => undefined, notify };
    this.#oversight = new Oversight(ledger, ground, { run, dynamic, logger }, events);
    ledger.replay(journal.records);
    if (decider.roster.version < CLUSTER_VERSION)
      ledger.take({ type: 'version', version: CLUSTER_VERSION });
    this.#oversight.monitor.wake();
  }

  abort(cause: string): void {
    this.#oversight.abort(cause);
  }

  /** Resolves when no committed file is on its way to a node. */
  async delivered(): Promise<void> {
    while (!this.#decider.logistics.isIdle && !this.#isStopping) await sleep(POLL_MS);
  }

  /** Resolves when the other nodes have stopped, or have had their time to. */
  async dismiss(): Promise<void> {
    const { roster } = this.#decider;
    this.#isStopping = true;
    this.#oversight.flushEvents();
    for (const node of roster.alive()) this.#catchUp(node);
    const deadline = performance.now() + PARTING_MS;
    while (roster.alive().length > 1 && performance.now() < deadline) await sleep(POLL_MS);
  }

  close(): void {
    clearInterval(this.#timer);
    this.attendance.close();
    this.#ledger.close();
  }

  #follow({ waited }: Output): void {
    const { timekeeper, monitor } = this.#oversight;
    for (const { step, question, since } of waited)
      if (question.kind !== 'bytes') timekeeper.answered(step, question, since);
    this.#calls.abandon((node) => this.#decider.roster.isAlive(node));
    monitor.wake();
  }

  #catchUp(node: string): void {
    this.#calls.repeat(node);
    if (this.#isStopping && node !== this.options.network.node)
      this.attendance.send(node, { type: 'stop' });
  }

  #receive(node: string, message: Exclude<ToLead, { type: 'sequenced' }>): void {
    if (message.type === 'result') return this.#calls.answered(message.id, message.steps);
    if (message.type === 'waited') {
      const { step, path, waitedMs, spanMs } = message;
      return this.#oversight.timekeeper.ranOutOfBytes(step, path, waitedMs, spanMs);
    }
    const { id, request } = message;
    const reply = (answer: ControlReply): void =>
      this.attendance.send(node, { type: 'reply', asker: message.asker, id, reply: answer });
    try {
      this.#serve(request, { key: `${node} ${message.asker}`, reply });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      reply({ ok: false, error: error.message });
    }
  }

  #serve(request: RunRequest, asker: Asker): void {
    switch (request.op) {
      case 'status':
        return asker.reply({ ok: true, status: this.#status() });
      case 'stop':
        return this.options.onStopRequest();
      case 'conclude':
        return void this.#conclude(request.clean).then((removed) =>
          asker.reply({ ok: true, removed }),
        );
      default:
        return this.#oversight.serve(request, asker);
    }
  }

  #status(): Status {
    const { daemon, network, size } = this.options;
    const shared = this.#decider.roster.volumes.find(({ directory }) => directory === '')?.shared;
    return {
      workflow: daemon.workflow.name,
      dir: daemon.dir,
      pid: process.pid,
      dynamic: daemon.dynamic ?? false,
      cluster: {
        node: network.node,
        size,
        nodes: this.attendance.statuses(),
        directory: shared === undefined ? undefined : shared ? 'shared' : 'node-local',
        sent: network.sent,
      },
      ...this.#oversight.progress(),
    };
  }

  async #stored(): Promise<void> {
    await this.delivered();
    await this.#callAll(() => ({ op: 'sync' }));
  }

  async #conclude(clean: boolean): Promise<number> {
    if (!clean || this.#oversight.outcome.hasFailed) return 0;
    const { coordinator, holdings, readUnseen } = this.#decider;
    const files = intermediateFiles(coordinator, this.options.parts.external, (_path, consumers) =>
      consumers.some((step) => readUnseen.has(step)),
    );
    await this.#callAll((node) => ({
      op: 'remove',
      paths: files.filter((path) => holdings.get(path)?.copies.get(node)?.birth !== undefined),
    }));
    return files.length;
  }

  async #callAll(callFor: (node: string) => Call): Promise<void> {
    await Promise.all(
      this.#decider.roster.alive().map((node) => this.#calls.make(node, callFor(node))),
    );
  }

  #lookAtObstacles(): void {
    const earlier = this.#obstacleLooks;
    this.#obstacleLooks = new Map();
    for (const { key, obstacle } of [...this.#decider.errands.all()]) {
      const looks = (earlier.get(key) ?? 0) + 1;
      if (obstacle && looks > LOOKS_AT_OBSTACLE)
        this.#ledger.take({ type: 'gave_up', errand: key });
      else if (obstacle) this.#obstacleLooks.set(key, looks);
    }
  }
}
