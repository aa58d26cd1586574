import { EventEmitter } from 'node:events';
import { Coordinator } from '../coordinator/index.js';
import type { Instance, Status } from '../protocol/control.js';
import type { Timeline } from '../protocol/timeline.js';
import { leaveShim } from './addon.js';
import { intermediateFiles, removeFiles } from './clean.js';
import { Disk } from './disk.js';
import { DaemonStartError, Refusal } from './errors.js';
import { Journal, JOURNAL_FILE, type JournalContent } from './journal.js';
import { LoneLedger } from './ledger.js';
import { salvageMemoryFiles } from './memory-links.js';
import { type Ground, Oversight } from './oversight.js';
import { assemble, type DaemonOptions, type Parts } from './parts.js';
import { Permits } from './permits.js';
import { watchExit } from './processes.js';
import { type Asker, Reception, type RunRequest } from './reception.js';
import { CARRYING_ON, freshRun, unfinishedRun } from './recovery.js';
import { publishLinkedDirectories } from './roots.js';
import { RuntimeDirectory } from './runtime-directory.js';
import { ShimService } from './shim-service.js';
import { StuckSteps } from './stuck-steps.js';
import { TicketOffice } from './ticket-office.js';

interface DaemonEvents {
  /** The run has failed. The first one is the root cause. */
  failure: [message: string];
  notice: [message: string];

  stopped: [];
}

/** Serves one workflow in one CAPIO_DIR, without peers. */
export class Daemon extends EventEmitter<DaemonEvents> {
  readonly #parts: Parts;
  readonly #ledger: LoneLedger;
  readonly #service: ShimService;
  readonly #permits: Permits;
  readonly #oversight: Oversight;
  readonly #reception: Reception;
  #stopping: Promise<void> | undefined;

  static async start(options: DaemonOptions): Promise<Daemon> {
    leaveShim();
    const { workflow, dir, resume, dynamic } = options;
    const runtime = new RuntimeDirectory(dir, workflow.name);
    let unfinished: JournalContent | undefined;
    try {
      unfinished = resume
        ? unfinishedRun(runtime.file(JOURNAL_FILE), workflow, dynamic)
        : undefined;
      if (!unfinished) salvageMemoryFiles(runtime.realPath, new Disk(dir));
    } catch (error) {
      runtime.unlock();
      throw error instanceof Refusal ? new DaemonStartError(error.message) : error;
    }
    try {
      if (!unfinished) runtime.clear();
      const daemon = new Daemon(options, runtime, unfinished ?? freshRun(workflow));
      await daemon.#reception.open();
      return daemon;
    } catch (error) {
      if (!unfinished) runtime.remove();
      throw error;
    }
  }

  private constructor(
    private readonly options: DaemonOptions,
    private readonly runtime: RuntimeDirectory,
    journal: JournalContent,
  ) {
    super();
    const notify = (message: string): void => this.#notify(message);
    const { workflow, logger, dynamic } = options;
    const record = new Journal(runtime.file(JOURNAL_FILE), journal, notify);
    const ledger = (this.#ledger = new LoneLedger(new Coordinator(workflow), record));
    const parts = (this.#parts = assemble(options, runtime, ledger, journal, notify));
    // Events come later, so that a listener's own calls are not made in the middle of a decision.
    const { timekeeper, monitor } = (this.#oversight = new Oversight(
      ledger,
      this.#ground(),
      { run: parts.run, dynamic, logger },
      {
        failed: (message) => queueMicrotask(() => this.emit('failure', message)),
        stepsEnded: () =>
          queueMicrotask(
            () => void (dynamic || this.settled().then(() => this.#concludeIfAlone())),
          ),
        notify,
      },
    ));
    const office = ledger.add(new TicketOffice(ledger, parts));
    const permits = (this.#permits = new Permits(ledger.coordinator, parts, office));
    // A file in memory needs the daemon to make its link.
    if (!options.memoryOnly) ledger.add(permits);
    parts.instances.beforeStepEnds.unshift((step) => permits.withdraw(step));
    this.#service = ledger.add(
      new ShimService(
        parts,
        {
          began: () => monitor.wake(),
          answered: (...wait) => timekeeper.answered(...wait),
          ranOutOfBytes: (...wait) => timekeeper.ranOutOfBytes(...wait),
        },
        permits,
      ),
    );
    this.#reception = new Reception(parts, this.#service, (...asked) => this.#serve(...asked));
    if (journal.length > 0) logger?.warn(CARRYING_ON);
    if (options.owner !== undefined)
      ledger.add({ close: watchExit(options.owner, () => this.#ownerDied()) });
    ledger.replay([...journal.records, ...office.takeOver(journal.records)]);
  }

  /** Call before the command is spawned. */
  begin(instance: Instance): void {
    this.#parts.instances.begin(instance);
  }

  /** `failure` completes "step NAME …". */
  end(id: string, failure?: string): void {
    if (!this.#stopping) this.#parts.instances.end(id, failure);
  }

  /** Fails every step that has not ended. `cause` completes "step NAME …". */
  abort(cause: string): void {
    if (!this.#stopping) this.#oversight.abort(cause);
  }

  status(): Status {
    return {
      workflow: this.options.workflow.name,
      dir: this.options.dir,
      pid: process.pid,
      dynamic: this.options.dynamic ?? false,
      owner: this.options.owner,
      ...this.#oversight.progress(),
    };
  }

  timeline(): Timeline {
    return this.#oversight.timekeeper.timeline();
  }

  /** Resolves once nobody holds a declared file for writing and the permanent ones are on disk. */
  settled(): Promise<void> {
    return this.#oversight.outcome.settled();
  }

  /**
   * Once a run has settled, and unless it has failed: lets the memory files vanish and, if `clean`,
   * removes the intermediate ones. Returns how many of those there were.
   */
  conclude({ clean }: { readonly clean: boolean }): number {
    if (this.#stopping || this.#oversight.outcome.hasFailed) return 0;
    this.#keepingMemoryFiles(() => this.#parts.memory.vanish());
    if (!clean) return 0;
    const { page, foreign, external, disk } = this.#parts;
    const readUnasked = (path: string, consumers: readonly string[]): boolean =>
      page.unpublish(path) || consumers.some((step) => foreign.ranIn(step));
    return removeFiles(disk, intermediateFiles(this.#ledger.coordinator, external, readUnasked));
  }

  /** Fails what still runs, then removes the socket, the page and the journal. */
  stop(): Promise<void> {
    return this.#stop('was stopped with its daemon', () => undefined);
  }

  #stop(cause: string, acknowledge: () => void): Promise<void> {
    this.#concludeIfAlone();
    this.abort(cause);
    this.#reception.close();
    const { ledger, page, endpoint, permanent, disk } = this.#parts;
    return (this.#stopping ??= permanent.synced().then(() => {
      ledger.close();
      page.close();
      const salvaged = this.#keepingMemoryFiles(() =>
        salvageMemoryFiles(this.runtime.realPath, disk),
      );
      if (salvaged) this.runtime.remove();
      else this.runtime.unlock();
      acknowledge();
      endpoint.close();
      this.emit('stopped');
    }));
  }

  #concludeIfAlone(): void {
    if (this.options.standalone && !this.#stopping && this.#oversight.outcome.isOver())
      this.conclude({ clean: false });
  }

  /** False if a file could not be moved to disk. It is then left where the message says. */
  #keepingMemoryFiles(move: () => void): boolean {
    try {
      move();
      return true;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.#notify(error.message);
      return false;
    }
  }

  #ground(): Ground {
    const { disk, page, external, slots, openFiles, permanent, instances } = this.#parts;
    const stuck = new StuckSteps(instances, () => this.#service.wakeStalledReaders());
    return {
      disk,
      external,
      witness: {
        waiterOf: (id) => {
          const open = this.#stopping ? undefined : this.#service.openQuestions.get(id);
          return open && { pid: open.request.pid, since: open.since };
        },
        isLive: (id) => this.#service.isLive(id),
        stuckAmong: (steps, waits) => stuck.among(steps, waits),
      },
      wasScattered: (path) => slots.wasScattered(path),
      prepareFor: (extended) =>
        publishLinkedDirectories(extended, disk, page, this.#ledger.coordinator.workflow),
      refresh: (path) => openFiles.refresh(path),
      stored: () => permanent.synced(),
    };
  }

  #serve(request: RunRequest, asker: Asker): void {
    switch (request.op) {
      case 'status':
        return asker.reply({ ok: true, status: this.status() });
      case 'stop':
        return void this.#stop('was stopped by `capio stop`', () => asker.reply({ ok: true }));
      case 'conclude':
        return asker.reply({ ok: true, removed: this.conclude(request) });
      default:
        if (request.op === 'add') this.#permits.withdraw();
        // A file on disk that the coordinator does not know of would pass for committed.
        if (request.op === 'wait') this.#permits.reserve(request.path);
        return this.#oversight.serve(request, asker);
    }
  }

  /** Its steps would go on writing files that a recovery is about to make again. */
  #ownerDied(): void {
    this.abort('lost the process that started it');
    this.#parts.instances.killAll();
    void this.stop();
  }

  #notify(message: string): void {
    this.#parts.logger?.warn(message);
    this.emit('notice', message);
  }
}
