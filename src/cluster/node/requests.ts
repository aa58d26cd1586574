// Passes clients' requests about the run to the lead, and its replies back.
import type { Decision, Question } from '../../coordinator/index.js';
import type { ClusterStatus, ControlReply, Status } from '../../protocol/control.js';
import type { Listener } from '../../server/ledger.js';
import type { Parts } from '../../server/parts.js';
import type { Asker, RunRequest } from '../../server/reception.js';
import type { FromLead } from '../messages.js';
import type { LeadLink } from './lead-link.js';
import type { NodeLedger } from './node-ledger.js';

/** Nothing tells us that a subscriber has gone. */
const SUBSCRIBERS_KEPT = 1024;

type Wait = Extract<RunRequest, { op: 'wait' }>;

interface Open {
  readonly id: number;
  readonly request: RunRequest;
  readonly asker: Asker;
}

/** What a status says of the node that was asked. */
export type OwnStatus = Pick<Status, 'workflow' | 'dir' | 'pid' | 'dynamic' | 'owner'> &
  Pick<ClusterStatus, 'node' | 'size' | 'sent'>;

export class Requests implements Listener {
  readonly #open = new Map<string, Open>();
  /** They get the last events unasked. */
  readonly #subscribers = new Map<string, Asker>();
  readonly #bringing = new Map<string, (failure?: string) => void>();
  #lastId = Date.now();

  constructor(
    private readonly ledger: NodeLedger,
    private readonly link: LeadLink,
    private readonly parts: Parts,
    private readonly own: OwnStatus,
  ) {}

  serve(request: RunRequest, asker: Asker): void {
    if (request.op === 'wait' && this.#isOwnInput(request.path))
      return asker.reply({ ok: true, path: { state: 'committed' } });
    const open = { id: ++this.#lastId, request, asker };
    this.#open.set(asker.key, open);
    if (request.op === 'events') this.#subscribe(asker);
    if (this.link.isConnected) this.#send(open);
    else this.#serveUnconnected(open);
  }

  connected(): void {
    for (const open of [...this.#open.values()]) this.#send(open);
  }

  dropped(): void {
    for (const open of [...this.#open.values()]) this.#serveUnconnected(open);
  }

  replied({ asker: key, id, reply }: Extract<FromLead, { type: 'reply' }>): void {
    const open = this.#open.get(key);
    if (open?.id !== id)
      return reply.ok && reply.last ? this.#subscribers.get(key)?.reply(reply) : undefined;
    const { request, asker } = open;
    this.#open.delete(key);
    if (reply.ok && reply.status) asker.reply({ ok: true, status: this.#asSeenHere(reply.status) });
    else if (request.op === 'wait' && reply.ok) this.#bring(request, reply, asker);
    else asker.reply(reply);
  }

  decided(decision: Decision): void {
    if (decision.type !== 'answer') return;
    const { id, answer } = decision;
    this.#bringing.get(id)?.('message' in answer ? answer.message : undefined);
    this.#bringing.delete(id);
  }

  /** Call when this node has stopped. */
  dismiss(): void {
    for (const { request, asker } of this.#open.values())
      asker.reply(
        request.op === 'stop' ? { ok: true } : { ok: false, error: 'the daemon was stopped' },
      );
    this.#open.clear();
  }

  #send({ id, request, asker }: Open): void {
    this.link.send({ type: 'request', asker: asker.key, id, request });
  }

  #subscribe(asker: Asker): void {
    this.#subscribers.delete(asker.key);
    this.#subscribers.set(asker.key, asker);
    const [oldest = ''] = this.#subscribers.keys();
    if (this.#subscribers.size > SUBSCRIBERS_KEPT) this.#subscribers.delete(oldest);
  }

  /** Other requests wait until the lead answers or is lost. */
  #serveUnconnected({ request, asker }: Open): void {
    const { cutOff } = this.ledger;
    if (request.op === 'stop' || (request.op !== 'status' && cutOff === undefined)) return;
    this.#open.delete(asker.key);
    // The other nodes may vouch for the file.
    if (request.op === 'wait' && request.path !== '')
      return this.#bring(request, { ok: true }, asker);
    asker.reply(
      request.op === 'status'
        ? { ok: true, status: this.#ownView() }
        : { ok: false, error: cutOff ?? '' },
    );
  }

  #asSeenHere(status: Status): Status {
    const { node, size, sent, ...daemon } = this.own;
    return { ...status, ...daemon, cluster: { nodes: [], ...status.cluster, node, size, sent } };
  }

  #ownView(): Status {
    const { workflow, steps } = this.ledger.coordinator;
    const { node, size, sent, ...daemon } = this.own;
    const lead = {
      name: this.link.lead,
      state: this.ledger.cutOff === undefined ? 'silent' : 'lost',
    } as const;
    return {
      ...daemon,
      cluster: { node, size, sent, nodes: [lead] },
      steps: Array.from(workflow.steps.keys(), (name) => ({
        name,
        ...(steps.get(name)?.phase ?? { state: 'not_started' }),
      })),
      waits: [],
      committedFiles: 0,
      incomplete: [],
    };
  }

  /** The lead's directory may not have it. */
  #isOwnInput(path: string): boolean {
    const { workflow, paths } = this.ledger.coordinator;
    return (
      !paths.has(path) &&
      workflow.resolve(path).producers.length === 0 &&
      !!this.parts.disk.stat(path)
    );
  }

  /** Whoever waits for a path is about to read it, perhaps without the shim. */
  #bring({ path }: Wait, reply: Extract<ControlReply, { ok: true }>, asker: Asker): void {
    const state = reply.path?.state;
    if (state === 'failed' || path === '') return asker.reply(reply);
    const id = `client:${++this.#lastId}`;
    const question: Question =
      state === 'ready'
        ? { kind: 'lookup', path, need: 'content', missing: false }
        : { kind: 'inputs', path };
    this.#bringing.set(id, (failure) => {
      const found = this.parts.disk.stat(path)
        ? state === 'ready'
          ? 'ready'
          : 'committed'
        : 'missing';
      asker.reply({
        ok: true,
        path: failure === undefined ? { state: found } : { state: 'failed', failure },
      });
    });
    this.ledger.apply({ type: 'ask', id, step: '', question });
  }
}
