// The coordinator for a whole cluster, as a state machine: what the nodes report goes in, and
// batches for them come out. It does no I/O, so a restarted lead replays its inputs.
import {
  Coordinator,
  type Decision,
  type Entry,
  type Event,
  type Fact,
} from '../../coordinator/index.js';
import type { Workflow } from '../../language/model.js';
import type { Batch, Report } from '../messages.js';
import { markName, SET_ASIDE } from '../own-names.js';
import type { Volume } from '../volumes.js';
import { Deeds } from './deeds.js';
import { type Errand, Errands } from './errands.js';
import { Findings } from './findings.js';
import { Holdings, isCurrent } from './holdings.js';
import { Logistics } from './logistics.js';
import { Mail } from './mail.js';
import { OwnInputs } from './own-inputs.js';
import { clusterId, type Member, Roster } from './roster.js';
import { StandingAnswers } from './standing-answers.js';
import type { Surroundings } from './surroundings.js';

export type Input =
  | { readonly type: 'report'; readonly node: string; readonly report: Report }
  /** From a client, or from the search for deadlocks. */
  | { readonly type: 'own'; readonly fact: Fact }
  | { readonly type: 'joined'; readonly member: Member; readonly volumes?: readonly Volume[] }
  | { readonly type: 'moved'; readonly node: string; readonly address: string }
  /** `cause` completes "node NAME …". */
  | { readonly type: 'lost'; readonly node: string; readonly cause: string }
  | { readonly type: 'gave_up'; readonly errand: string }
  /** The daemons speak this version from here on, so each has been started since the last. */
  | { readonly type: 'version'; readonly version: number };

export interface Output {
  /** The coordinator's own. */
  readonly decisions: Decision[];
  readonly batches: Map<string, Batch>;
  /** The questions that have had to wait, and now have their answer. */
  readonly waited: Errand[];
}

export class Decider {
  readonly coordinator: Coordinator;
  readonly roster: Roster;
  readonly holdings = new Holdings();
  readonly errands: Errands;
  readonly logistics: Logistics;
  /** The steps that have read their inputs out of the shim's sight. */
  readonly readUnseen = new Set<string>();
  readonly #mail: Mail;
  readonly #additions: Decision[] = [];
  readonly #findings: Findings;
  readonly #standing: StandingAnswers;
  readonly #deeds: Deeds;
  readonly #ownInputs: OwnInputs;
  readonly #toTend = new Set<string>();
  /** Passed over, since they were being changed. */
  readonly #untended = new Set<string>();
  #decisions: Decision[] = [];
  #waited: Errand[] = [];

  constructor(workflow: Workflow, size: number, run: number) {
    const { holdings } = this;
    const coordinator = (this.coordinator = new Coordinator(workflow));
    const roster = (this.roster = new Roster(size));
    const mail = (this.#mail = new Mail(coordinator, holdings, roster, (path, node) => ({
      pending: this.errands.pendingAt(path, node),
      deed: this.#deeds.issue(path, node),
    })));
    const logistics = (this.logistics = new Logistics(coordinator, holdings, roster, mail, {
      progressed: (path) => this.#toTend.add(path),
      undeliverable: (path, failure) => this.#undeliverable(path, failure),
    }));
    const standing = (this.#standing = new StandingAnswers(mail));
    const isBeingChanged = (path: string): boolean => this.errands.isBeingChanged(path);
    const basis = { coordinator, holdings, roster, logistics, mail, standing, isBeingChanged };
    const around: Surroundings = {
      ...basis,
      deeds: (this.#deeds = new Deeds(basis)),
      ownInputs: (this.#ownInputs = new OwnInputs(basis)),
      hidden: [markName(run), SET_ASIDE],
      apply: (event, node) => this.#apply(event, node),
      tend: (path) => this.#toTend.add(path),
      unblocked: () => {
        for (const path of this.#untended) this.#toTend.add(path);
        this.#untended.clear();
      },
    };
    this.errands = new Errands(around);
    this.#findings = new Findings(around);
  }

  /** `now` only dates the questions. */
  take(input: Input, now: number): Output {
    this.#decisions = [];
    this.#waited = [];
    this.#takeIn(input, now);
    do {
      for (const path of this.#toTend) {
        this.#toTend.delete(path);
        if (this.errands.isBeingChanged(path)) this.#untended.add(path);
        else this.logistics.tend(path);
        this.errands.wake(path);
      }
    } while (this.errands.advanceOne());
    this.#deeds.renew();
    return { decisions: this.#decisions, batches: this.#mail.collect(), waited: this.#waited };
  }

  #takeIn(input: Input, now: number): void {
    switch (input.type) {
      case 'report':
        return this.#reported(input.node, input.report, now);
      case 'own':
        return this.#apply(input.fact);
      case 'joined':
        return this.#joined(input.member, input.volumes);
      case 'moved':
        Object.assign(this.roster.get(input.node) ?? {}, { address: input.address });
        return this.#mail.announce(input.node);
      case 'version':
        return this.#upgrade(input.version);
      case 'lost':
        return this.#lose(input.node, input.cause, true);
      case 'gave_up':
        return this.errands.giveUp(input.errand);
    }
  }

  #reported(node: string, report: Report, now: number): void {
    switch (report.type) {
      case 'fact':
        return this.#learn(node, report);
      case 'ask':
        if (report.question.kind === 'inputs' && !report.question.onlyLibraries)
          this.readUnseen.add(report.step);
        return this.errands.add(node, report, now);
      case 'withdraw':
        return this.errands.withdraw(clusterId(node, report.id));
      case 'look':
        this.#mail.showStep(report.step, node);
        return void (this.#mail.to(node).looked ??= []).push(report.id);
      case 'carried_out':
        return this.logistics.carriedOut(node, report.order, report.failure);
      case 'broke':
        return this.logistics.broke(node, report.path, report.birth, report.failure);
      case 'changed':
        return this.#findings.changed(node, report);
      case 'kept':
        return this.#findings.kept(node, report);
      case 'altered':
        return this.#ownInputs.altered(node, report);
      case 'forgot':
        this.#standing.forgotten(report.path, node);
        return this.errands.wake(report.path);
      case 'restarted':
        this.#startOver(node);
        // Deeds are in its journal, and so is what it has yet to confirm.
        return this.roster.hasDeeds ? undefined : this.#releaseFromRecalls(node);
      case 'leaves':
        return this.#lose(node, 'had its daemon stopped', false);
    }
  }

  #learn(node: string, { fact, stamp, scattered }: Extract<Report, { type: 'fact' }>): void {
    switch (fact.type) {
      case 'began':
        return this.#began(node, fact);
      case 'ended':
        return this.#ended(clusterId(node, fact.instance), fact.failure);
      case 'done':
        return this.#done(clusterId(node, fact.id), fact.made);
      case 'found':
        return this.#findings.found(node, fact);
      case 'released':
        if (this.holdings.closed(fact.path, node, stamp)) this.#apply(fact);
        this.holdings.at(fact.path).scattered ||= scattered;
        return void this.#toTend.add(fact.path);
      default:
        this.#apply(fact, node);
    }
  }

  #began(node: string, fact: Extract<Fact, { type: 'began' }>): void {
    const { step } = fact;
    const instance = clusterId(node, fact.instance);
    const begun = (): number[] => [...(this.coordinator.steps.get(step)?.begunRanks ?? [])];
    const before = this.coordinator.steps.get(step)?.runningInstances ?? 0;
    this.#apply({ ...fact, instance });
    if (this.coordinator.steps.get(step)?.runningInstances === before) return;
    this.roster.instances.set(instance, { node, step });
    this.roster.place(step, fact.rank ?? begun().at(-1) ?? 0, node);
    this.#mail.followStep(step, node);
    this.#seekHomes();
  }

  #ended(instance: string, failure: string | undefined): void {
    const step = this.roster.instances.get(instance)?.step;
    if (step !== undefined && failure === undefined) this.#findings.rankEnds(step);
    this.roster.instances.delete(instance);
    this.#apply({ type: 'ended', instance, failure });
  }

  #done(key: string, made: readonly Entry[] | undefined): void {
    const errand = this.errands.get(key);
    if (!errand?.isDelivered) return;
    const { node, question } = errand;
    this.#apply({ type: 'done', id: key, made }, node);
    // After what was below them, so that a directory is empty when it is ordered gone.
    for (const path of this.errands.finish(errand)) {
      this.#mail.show(path, node);
      this.#toTend.add(path);
    }
    // The coordinator says nothing of a file from before the run, of which other nodes may have a copy.
    const left =
      question.kind === 'rename'
        ? question.from
        : question.kind === 'remove'
          ? question.path
          : undefined;
    if (!made || left === undefined) return;
    for (const path of [left, ...this.holdings.below(left)].reverse()) {
      if (this.holdings.at(path).kind === 'gone') continue;
      this.holdings.replaced(path, 'gone', node);
      this.#mail.changed(path);
      this.#toTend.delete(path);
      this.#toTend.add(path);
    }
    this.holdings.at(left).how = question.kind === 'rename' ? 'moved' : 'removed';
  }

  #joined(member: Member, volumes: readonly Volume[] = []): void {
    const wasComplete = this.roster.isComplete;
    this.roster.add({ ...member });
    const isFirst = this.roster.volumes.length === 0;
    if (isFirst) this.roster.volumes = volumes;
    for (const node of isFirst ? this.roster.alive() : [member.node])
      this.#mail.to(node).volumes = this.roster.volumes;
    for (const addition of this.#additions) this.#mail.tell(member.node, addition);
    if (this.roster.isComplete)
      for (const node of wasComplete ? [member.node] : this.roster.alive())
        this.#mail.to(node).complete = true;
    this.#deeds.replaced(member.node);
    if (this.roster.hasDeeds) {
      this.#mail.announce(member.node);
      this.#mail.introduceAllTo(member.node);
    }
    this.#seekHomes();
  }

  #upgrade(version: number): void {
    this.roster.version = version;
    for (const node of this.roster.alive()) {
      this.#releaseFromRecalls(node);
      this.#mail.introduceAllTo(node);
    }
    for (const [path] of this.holdings.all()) this.#toTend.add(path);
    this.#deeds.lapsed(['']);
  }

  /** Its shims ask again, if they are still there. */
  #startOver(node: string): void {
    for (const { key } of this.errands.of(node)) this.errands.withdraw(key);
    this.logistics.recall(node, 'given');
  }

  #releaseFromRecalls(node: string): void {
    for (const path of this.#standing.clear(node)) this.errands.wake(path);
  }

  #seekHomes(): void {
    for (const path of this.logistics.homeless) this.#toTend.add(path);
    this.logistics.homeless.clear();
  }

  /** A node that `vanished` may have been all that had a result. One that left took no reader's. */
  #lose(node: string, cause: string, vanished: boolean): void {
    const { roster, holdings, logistics, errands } = this;
    Object.assign(roster.get(node) ?? {}, { lost: cause });
    this.#startOver(node);
    this.#releaseFromRecalls(node);
    logistics.recall(node, 'supplied');
    if (vanished && roster.hasDeeds) {
      this.#deeds.strand(node);
      this.#mail.announce(node);
    }

    for (const [instance, running] of roster.instances)
      if (running.node === node)
        this.#ended(instance, `was lost with node "${node}", which ${cause}`);
    for (const { key, touches = [] } of errands.of(node)) {
      const path = touches.at(-1);
      if (path !== undefined)
        this.#apply({ type: 'file_failed', path, failure: logistics.lossOf(node, path) });
      this.#done(key, undefined);
    }
    for (const [path, holding] of holdings.all()) {
      if (!holding.copies.delete(node)) continue;
      this.#toTend.add(path);
      if (holding.kind !== 'file') continue;
      const isUnfinished = !holding.final && (holding.source === node || holding.writers.has(node));
      const isElsewhere =
        roster.isShared(path) ||
        [...holding.copies.keys()].some((name) => isCurrent(holding, name));
      if (isUnfinished || (vanished && !isElsewhere))
        this.#apply({ type: 'file_failed', path, failure: logistics.lossOf(node, path) });
      if (holdings.closed(path, node)) this.#apply({ type: 'released', path });
    }
    this.#mail.forget(node);
  }

  /** Readers that followed it may have had other bytes. */
  #undeliverable(path: string, failure: string): void {
    const { readers = [], phase } = this.coordinator.paths.get(path) ?? {};
    if (phase?.state === 'failed') return;
    this.#apply({ type: 'file_failed', path, failure });
    for (const step of readers)
      this.#apply({ type: 'step_failed', step, failure: `read a file that failed: ${failure}` });
  }

  /** `node` is where the event's changes were made. */
  #apply(event: Event, node = ''): void {
    for (const decision of this.coordinator.apply(event)) {
      this.#decisions.push(decision);
      this.#follow(decision, node);
    }
  }

  #follow(decision: Decision, node: string): void {
    const { holdings } = this;
    const mail = this.#mail;
    switch (decision.type) {
      case 'answer': {
        const errand = this.errands.get(decision.id);
        if (errand?.wasBlocked) this.#waited.push(errand);
        return this.errands.answered(decision.id, decision.answer);
      }
      case 'record':
        if (decision.fact.type === 'streamed') mail.changed(decision.fact.path);
        if (decision.fact.type !== 'added') return;
        this.#additions.push(decision);
        for (const other of this.roster.alive()) mail.tell(other, decision);
        return;
      case 'step_started':
      case 'step_ended':
        return mail.stepChanged(decision.step);
      case 'ready':
      case 'entry':
        return;
      case 'created':
      case 'removed': {
        const { path } = decision;
        const { kind, how } = holdings.at(path);
        const isAnew =
          decision.type === 'created' && decision.kind === 'directory' && kind === 'gone';
        if (isAnew && how && !this.roster.isShared(path)) mail.emptied({ path, how }, node);
        holdings.replaced(
          decision.path,
          decision.type === 'created' ? decision.kind : 'gone',
          node,
        );
        mail.tellAll(decision.path, decision);
        break;
      }
      case 'held':
        holdings.opened(decision.path, node);
        mail.tell(node, decision);
        break;
      case 'committed': {
        holdings.committed(decision.path);
        const holding = holdings.get(decision.path);
        for (const other of holding?.copies.keys() ?? [])
          if (holding && isCurrent(holding, other)) mail.tell(other, decision);
        break;
      }
      case 'revoked':
        holdings.stopStreams(decision.path);
        mail.tellAll(decision.path, decision);
        break;
      case 'failed':
        mail.tellAll(decision.path, decision);
        this.#deeds.failed(decision.path);
    }
    mail.changed(decision.path);
    this.#toTend.add(decision.path);
  }
}
