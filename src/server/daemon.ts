import { EventEmitter } from 'node:events';
import type { Logger } from 'pino';
import { Coordinator, type Decision, shown } from '../coordinator/index.js';
import type { Workflow } from '../language/model.js';
import type { ControlReply, ControlRequest, Instance, Status } from '../protocol/control.js';
import { PAGE_FILE, SOCKET_FILE } from '../protocol/runtime.js';
import {
  decodeRequest,
  encodeReply,
  MalformedMessage,
  OtherVersion,
  SHIM_MAGIC,
  Verdict,
} from '../protocol/shim.js';
import { leaveShim } from './addon.js';
import { decodeControlRequest } from './control-requests.js';
import { Disk } from './disk.js';
import { Endpoint, type Peer } from './endpoint.js';
import { Refusal } from './errors.js';
import { ForeignPrograms } from './foreign-programs.js';
import { Grants } from './grants.js';
import { Instances } from './instances.js';
import { Journal, type JournalContent } from './journal.js';
import { Ledger } from './ledger.js';
import { OpenFiles } from './open-files.js';
import { Page } from './page.js';
import { PermanentFiles } from './permanent-files.js';
import { freshRun, unfinishedRun } from './recovery.js';
import { publishLinkedDirectories } from './roots.js';
import { RuntimeDirectory } from './runtime-directory.js';
import { type Parts, ShimService } from './shim-service.js';
import { Slots } from './slots.js';
import { progressOf } from './status.js';
import { WaitMonitor } from './wait-monitor.js';

const JOURNAL_FILE = 'journal';

export interface DaemonOptions {
  readonly workflow: Workflow;
  /** The canonical CAPIO_DIR. */
  readonly dir: string;
  /** Default: none. */
  readonly logger?: Logger;
  /** Carry on from the journal of a daemon that was killed. Default false. */
  readonly resume?: boolean;
}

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
  readonly #permanent: PermanentFiles;
  /** The declared files that someone may still write. */
  readonly #held = new Set<string>();
  #onNoneHeld: (() => void)[] = [];
  #stopping: Promise<void> | undefined;

  static async start(options: DaemonOptions): Promise<Daemon> {
    leaveShim();
    const { workflow, dir, resume } = options;
    const runtime = new RuntimeDirectory(dir, workflow.name);
    let unfinished: JournalContent | undefined;
    try {
      unfinished = resume ? unfinishedRun(runtime.file(JOURNAL_FILE), workflow) : undefined;
    } catch (error) {
      runtime.unlock();
      throw error;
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
    { header, records, length }: JournalContent,
  ) {
    super();
    const { workflow, dir, logger } = options;
    const disk = new Disk(dir);
    const page = new Page(runtime.file(PAGE_FILE), header.run);
    if (length === 0) publishLinkedDirectories(workflow, disk, page);
    const journal = new Journal(runtime.file(JOURNAL_FILE), header, length);
    const ledger = new Ledger(new Coordinator(workflow), journal);
    const slots = ledger.add(new Slots(page, ledger));
    const grants = ledger.add(new Grants(ledger, page, slots, disk));
    const openFiles = ledger.add(new OpenFiles(ledger, page, slots, disk));
    const instances = ledger.add(new Instances(ledger, grants, workflow));
    const foreign = new ForeignPrograms(ledger, workflow, disk, slots, (message) =>
      this.#notify(message),
    );
    const endpoint = new Endpoint(runtime.file(SOCKET_FILE));
    const { run } = header;
    this.#parts = {
      run,
      endpoint,
      ledger,
      page,
      slots,
      grants,
      openFiles,
      instances,
      foreign,
      disk,
      logger,
    };
    this.#permanent = ledger.add(new PermanentFiles(ledger, disk));
    this.#monitor = ledger.add(
      new WaitMonitor(
        ledger,
        () => this.#service,
        instances,
        (message) => this.#notify(message),
      ),
    );
    this.#service = ledger.add(new ShimService(this.#parts, () => this.#monitor.wake()));
    ledger.add({ decided: (decision) => this.#observe(decision) });
    if (length > 0)
      logger?.warn(
        'carrying on the run of a daemon that was killed; for a new run, `capio stop` and start again',
      );
    ledger.replay(records);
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
      waits: this.#stopping ? [] : this.#monitor.liveWaits(),
      ...progressOf(this.#parts.ledger.coordinator),
    };
  }

  /** Resolves once nobody holds a declared file for writing and the permanent ones are on disk. */
  async settled(): Promise<void> {
    for (const path of this.#stopping ? [] : [...this.#held]) this.#parts.openFiles.refresh(path);
    if (this.#held.size > 0) {
      const [path = ''] = this.#held;
      const report = (): void =>
        this.#notify(
          `waiting for a background process that still has ${shown(path)} open for writing`,
        );
      const timer = setTimeout(report, 2000);
      await new Promise<void>((resolve) => this.#onNoneHeld.push(resolve));
      clearTimeout(timer);
    }
    await this.#permanent.synced();
  }

  /** Fails what still runs, then removes the socket, the page and the journal. */
  stop(): Promise<void> {
    return this.#stop('was stopped with its daemon', () => undefined);
  }

  #stop(cause: string, acknowledge: () => void): Promise<void> {
    this.abort(cause);
    const { ledger, page, endpoint } = this.#parts;
    return (this.#stopping ??= this.#permanent.synced().then(() => {
      ledger.close();
      page.close();
      this.runtime.remove();
      acknowledge();
      endpoint.close();
      this.#release(...this.#held);
      this.emit('stopped');
    }));
  }

  async #listen(): Promise<void> {
    const { endpoint } = this.#parts;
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
        this.#reply(peer, { ok: false, error: error.message });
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
    const { instances, grants } = this.#parts;
    grants.sweep();
    switch (request.op) {
      case 'status':
        return this.#reply(peer, { ok: true, status: this.status() });
      case 'stop':
        return void this.#stop('was stopped by `capio stop`', () =>
          this.#reply(peer, { ok: true }),
        );
      case 'begin':
        instances.begin(request.instance);
        return this.#reply(peer, { ok: true });
      case 'end': {
        const failure = instances.end(request.id, request.failure);
        if (failure !== undefined && request.failure === undefined) throw new Refusal(failure);
        return this.#reply(peer, { ok: true });
      }
    }
  }

  #reply(peer: Peer, reply: ControlReply): void {
    this.#parts.endpoint.send(peer, JSON.stringify(reply));
  }

  #observe(decision: Decision): void {
    const { logger, ledger } = this.#parts;
    if (decision.type === 'record') {
      const { fact } = decision;
      if (fact.type === 'began') logger?.info({ step: fact.step, rank: fact.rank }, 'step began');
      if (fact.type === 'released') this.#release(fact.path);
    } else if (decision.type === 'held') {
      const node = ledger.coordinator.paths.get(decision.path);
      if (node?.held && !node.adopted) this.#held.add(decision.path);
    } else if (decision.type === 'removed') {
      this.#release(decision.path);
    } else if (decision.type === 'committed') {
      logger?.debug({ path: decision.path }, 'committed');
    } else if (decision.type === 'failed') {
      const message = `${shown(decision.path)} is incomplete: ${decision.failure}`;
      if (decision.declared) this.#fail(message);
      else logger?.warn(message);
    } else if (decision.type === 'step_ended') {
      if (decision.failure === undefined) logger?.info({ step: decision.step }, 'step ended');
      else this.#fail(`step "${decision.step}" ${decision.failure}`);
    }
  }

  #release(...paths: string[]): void {
    for (const path of paths) this.#held.delete(path);
    if (this.#held.size === 0) for (const resolve of this.#onNoneHeld.splice(0)) resolve();
  }

  #fail(message: string): void {
    this.#parts.logger?.error(message);
    // Later, so that a listener's own calls do not come in the middle of a decision.
    queueMicrotask(() => this.emit('failure', message));
  }

  #notify(message: string): void {
    this.#parts.logger?.warn(message);
    this.emit('notice', message);
  }
}
