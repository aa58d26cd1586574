// The parts that have the whole run in view: in a daemon without peers, and on a cluster's lead.
import type { Logger } from 'pino';
import type { Workflow } from '../language/model.js';
import type { ControlReply, Status } from '../protocol/control.js';
import { addToRun } from './additions.js';
import type { Disk } from './disk.js';
import { EventLog } from './event-log.js';
import type { ExternalSteps } from './external-steps.js';
import type { RunLedger } from './ledger.js';
import { Outcome, type OutcomeEvents, type Settling } from './outcome.js';
import type { Asker, RunRequest } from './reception.js';
import { progressOf } from './status.js';
import { Timekeeper } from './timekeeper.js';
import { WaitMonitor, type Witness } from './wait-monitor.js';

const OK: ControlReply = { ok: true };

/** What only the nodes can tell or do. */
export interface Ground extends Settling {
  readonly disk: Disk;
  readonly external: ExternalSteps;
  readonly witness: Witness;
  readonly wasScattered: (path: string) => boolean;
  /** Comes before rules are added. It may throw a DaemonStartError. */
  readonly prepareFor?: (extended: Workflow) => void;
}

export interface OversightOptions {
  readonly run: number;
  readonly dynamic?: boolean;
  readonly logger?: Logger;
}

export class Oversight {
  readonly timekeeper: Timekeeper;
  readonly monitor: WaitMonitor;
  readonly outcome: Outcome;
  readonly #events: EventLog;

  constructor(
    private readonly ledger: RunLedger,
    private readonly ground: Ground,
    { run, dynamic = false, logger }: OversightOptions,
    events: OutcomeEvents,
  ) {
    const { disk, external, witness, wasScattered } = ground;
    this.#events = ledger.add(new EventLog(run, ledger.coordinator, disk, dynamic));
    this.timekeeper = ledger.add(new Timekeeper(ledger.coordinator, wasScattered));
    this.monitor = ledger.add(new WaitMonitor(ledger, witness, external, events.notify));
    this.outcome = ledger.add(new Outcome(ledger.coordinator, ground, logger, events));
  }

  progress(): Pick<Status, 'waits' | 'steps' | 'committedFiles' | 'incomplete'> {
    return { waits: this.monitor.liveWaits(), ...progressOf(this.ledger.coordinator) };
  }

  /** Fails every step that has not ended. `cause` completes "step NAME …". */
  abort(cause: string): void {
    const unended = [...this.ledger.coordinator.steps.values()].filter(
      ({ phase }) => phase.state === 'running' || phase.state === 'not_started',
    );
    for (const { name } of unended)
      this.ledger.apply({ type: 'step_failed', step: name, failure: cause });
  }

  /** Gives subscribers all the events that are left, ahead of the daemon's end. */
  flushEvents(): void {
    this.#events.close();
  }

  /** @throws Refusal */
  serve(request: Exclude<RunRequest, { op: 'status' | 'stop' | 'conclude' }>, asker: Asker): void {
    const { external, disk, prepareFor } = this.ground;
    const answerAfter = (work: Promise<void>): void =>
      void work.then(
        () => asker.reply(OK),
        (error: Error) => asker.reply({ ok: false, error: error.message }),
      );
    switch (request.op) {
      case 'events':
        return this.#events.subscribe(asker, request.after, request.run);
      case 'wait':
        return this.#events.wait(asker, request.path, request.until);
      case 'timeline':
        return asker.reply({ ok: true, timeline: this.timekeeper.timeline() });
      case 'commit':
        return answerAfter(
          'path' in request ? external.commitPath(request.path) : external.commitStep(request.step),
        );
      case 'instances':
        return asker.reply({
          ok: true,
          instances: this.ledger.coordinator.instancesOf(request.step),
        });
      case 'settle':
        return answerAfter(this.outcome.settled());
      case 'add': {
        const { config, binds = false } = request;
        addToRun(this.ledger, { config, binds, dir: disk.dir }, prepareFor);
        break;
      }
      case 'skip':
        for (const step of request.steps) this.#skip(step);
        break;
      case 'abort':
        this.abort(request.cause);
    }
    asker.reply(OK);
  }

  #skip(step: string): void {
    if (this.ledger.coordinator.steps.get(step)?.phase.state !== 'not_started') return;
    this.ledger.apply({ type: 'began', instance: `skipped:${step}`, step });
    this.ledger.apply({ type: 'ended', instance: `skipped:${step}` });
  }
}
