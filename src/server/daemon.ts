import { EventEmitter } from 'node:events';
import type { ControlReply, ControlRequest, Instance, Status } from '../protocol/control.js';
import {
  decodeRequest,
  encodeReply,
  MalformedMessage,
  OtherVersion,
  SHIM_MAGIC,
  Verdict,
} from '../protocol/shim.js';
import type { Timeline } from '../protocol/timeline.js';
import { ProcessTable } from './activity.js';
import { leaveShim } from './addon.js';
import { removeIntermediates } from './clean.js';
import { decodeControlRequest } from './control-requests.js';
import { reply, serveControl } from './control-service.js';
import { Disk, orNothing } from './disk.js';
import type { Peer } from './endpoint.js';
import { DaemonStartError, Refusal } from './errors.js';
import { JOURNAL_FILE, type JournalContent } from './journal.js';
import { salvageMemoryFiles } from './memory-links.js';
import { Outcome } from './outcome.js';
import { assemble, type DaemonOptions, type Parts } from './parts.js';
import { watchExit } from './processes.js';
import { freshRun, unfinishedRun } from './recovery.js';
import { RuntimeDirectory } from './runtime-directory.js';
import { ShimService } from './shim-service.js';
import { progressOf } from './status.js';
import { WaitMonitor } from './wait-monitor.js';

interface DaemonEvents {
  /** The run has failed. The first one is the root cause. */
  failure: [message: string];
  notice: [message: string];

  stopped: [];
}

/** Serves one workflow in one CAPIO_DIR. */
export class Daemon extends EventEmitter<DaemonEvents> {
  readonly #parts: Parts;
  readonly #service: ShimService;
  readonly #monitor: WaitMonitor;
  readonly #outcome: Outcome;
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
      await daemon.#listen();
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
    const parts = (this.#parts = assemble(options, runtime, journal, notify));
    const { ledger, logger } = parts;
    this.#monitor = ledger.add(new WaitMonitor(parts, () => this.#service, notify));
    this.#service = ledger.add(new ShimService(parts, () => this.#monitor.wake()));
    // Events come later, so that a listener's own calls are not made in the middle of a decision.
    this.#outcome = ledger.add(
      new Outcome(parts, {
        failed: (message) => queueMicrotask(() => this.emit('failure', message)),
        stepsEnded: () =>
          queueMicrotask(
            () => void (options.dynamic || this.settled().then(() => this.#concludeIfAlone())),
          ),
        notify,
      }),
    );
    if (journal.length > 0) {
      logger?.warn(
        'carrying on the run of a daemon that was killed; for a new run, `capio stop` and start again',
      );
    }
    if (options.owner !== undefined)
      ledger.add({ close: watchExit(options.owner, () => this.#ownerDied()) });
    ledger.replay(journal.records);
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
    if (this.#stopping) return;
    const { ledger } = this.#parts;
    const unended = [...ledger.coordinator.steps.values()].filter(
      ({ phase }) => phase.state === 'running' || phase.state === 'not_started',
    );
    for (const { name } of unended)
      ledger.apply({ type: 'step_failed', step: name, failure: cause });
  }

  status(): Status {
    return {
      workflow: this.options.workflow.name,
      dir: this.options.dir,
      pid: process.pid,
      dynamic: this.options.dynamic ?? false,
      owner: this.options.owner,
      waits: this.#stopping ? [] : this.#monitor.liveWaits(),
      ...progressOf(this.#parts.ledger.coordinator),
    };
  }

  timeline(): Timeline {
    return this.#parts.timekeeper.timeline();
  }

  /** Resolves once nobody holds a declared file for writing and the permanent ones are on disk. */
  settled(): Promise<void> {
    return this.#outcome.settled();
  }

  /**
   * Once a run has settled, and unless it has failed: lets the memory files vanish and, if `clean`,
   * removes the intermediate ones. Returns how many of those there were.
   */
  conclude({ clean }: { readonly clean: boolean }): number {
    if (this.#stopping || this.#outcome.hasFailed) return 0;
    this.#keepingMemoryFiles(() => this.#parts.memory.vanish());
    return clean ? removeIntermediates(this.#parts) : 0;
  }

  /** Fails what still runs, then removes the socket, the page and the journal. */
  stop(): Promise<void> {
    return this.#stop('was stopped with its daemon', () => undefined);
  }

  #stop(cause: string, acknowledge: () => void): Promise<void> {
    this.#concludeIfAlone();
    this.abort(cause);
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
    if (this.options.standalone && !this.#stopping && this.#outcome.isOver())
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

  async #listen(): Promise<void> {
    const { endpoint, external } = this.#parts;
    await external.start();
    await endpoint.bind();
    void endpoint.serve((peer, frames) => this.#receive(peer, frames));
  }

  #receive(peer: Peer, [message, ...more]: Buffer[]): void {
    const { endpoint, logger } = this.#parts;
    if (this.#stopping) return;
    try {
      if (!message || more.length > 0) throw new MalformedMessage('a message of several frames');
      if (message[0] === SHIM_MAGIC) this.#service.handle(peer, decodeRequest(message));
      else this.#control(peer, decodeControlRequest(message));
    } catch (error) {
      if (error instanceof OtherVersion) {
        endpoint.send(
          peer,
          encodeReply(error.id, { verdict: Verdict.FAILED, text: error.message }),
        );
      } else if (error instanceof Refusal) {
        reply(this.#parts, peer, { ok: false, error: error.message });
      } else if (error instanceof MalformedMessage) {
        logger?.warn(`cut off a connection for ${error.message}`);
        const farewell: ControlReply = { ok: false, error: `disconnected for ${error.message}` };
        endpoint.evict(peer, JSON.stringify(farewell));
      } else {
        throw error;
      }
    }
  }

  #control(peer: Peer, request: ControlRequest): void {
    const parts = this.#parts;
    parts.grants.sweep();
    const done = (): void => reply(parts, peer, { ok: true });
    switch (request.op) {
      case 'status':
        return reply(parts, peer, { ok: true, status: this.status() });
      case 'stop':
        return void this.#stop('was stopped by `capio stop`', done);
      case 'abort':
        this.abort(request.cause);
        return done();
      case 'settle':
        return void this.settled().then(done);
      case 'conclude':
        return reply(parts, peer, { ok: true, removed: this.conclude(request) });
      default:
        return serveControl(parts, peer, request);
    }
  }

  /** Its steps would go on writing files that a recovery is about to make again. */
  #ownerDied(): void {
    const instances = [...this.#parts.instances.all().keys()];
    this.abort('lost the process that started it');
    for (const pid of new ProcessTable().processesOf(instances))
      orNothing(() => process.kill(pid, 'SIGKILL'));
    void this.stop();
  }

  #notify(message: string): void {
    this.#parts.logger?.warn(message);
    this.emit('notice', message);
  }
}
