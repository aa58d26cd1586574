// A Kubernetes API server on loopback, for Jobs, pods, their logs and events. It is written from the
// API's documentation, and is no proof of what a real cluster does.
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { type ClusterOptions, ControlPlane } from './control-plane.js';
import { type Change, type Item, type Resource, selectorOf, Store } from './store.js';
import { faultsOf } from './validation.js';

const TOKEN = 'token-of-the-double';
const ROUTE =
  /^\/(?:apis\/batch\/v1(?=.*\/jobs)|api\/v1)\/namespaces\/([^/]+)\/(jobs|pods|events)(?:\/([^/]+)(\/log)?)?$/;
const REASONS = {
  401: 'Unauthorized',
  403: 'Forbidden',
  404: 'NotFound',
  409: 'Conflict',
  410: 'Expired',
  422: 'Invalid',
  429: 'TooManyRequests',
};

export interface DoubleOptions extends ClusterOptions {
  /** The most items in one page of a list, whatever the client's limit. */
  pageSize?: number;
}

export interface Request {
  /** Such as `create jobs`, `watch pods` or `get pods/log`. */
  readonly action: string;
  readonly resource: Resource;
  readonly namespace: string;
  readonly name?: string;
  readonly query: URLSearchParams;
}

export interface Fault {
  /** Without one, the connection is cut. */
  readonly code?: number;
  readonly message?: string;
  readonly retryAfter?: number;
  /** Default: once. */
  times?: number;
  /** The request takes effect, and only its answer is lost. */
  readonly isApplied?: boolean;
}

type Answer = [code: number, body: object | string];

function refusal(code: number, message: string, more: object = {}): Answer {
  const reason = REASONS[code] ?? 'InternalError';
  const status = { kind: 'Status', apiVersion: 'v1', status: 'Failure', message, reason, code };
  return [code, { ...status, ...more }];
}

export class KubernetesDouble {
  readonly store = new Store().setMaxListeners(0);
  readonly cluster: ControlPlane;
  readonly requests: Request[] = [];
  /** The name of each Job that was made, in order. */
  readonly created: string[] = [];
  readonly #scratch = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'capio-k8s-')));
  readonly kubeconfig = path.join(this.#scratch, 'kubeconfig');
  /** For `hflow`, or the executor. */
  readonly env = { KUBECONFIG: this.kubeconfig, HF_VAR_WORKER_CONTAINER: 'worker' };
  readonly #server = http.createServer((...exchange) => void this.#serve(...exchange));
  readonly #faults = new Map<string, Fault[]>();
  readonly #watches = new Map<http.ServerResponse, Request>();
  /** What is left of each paged list, by its `continue` token. */
  readonly #pages = new Map<string, { version: number; items: Item[] }>();
  #isSilent = false;

  /** It is closed after the test. `options` may be changed while it runs. */
  static async start(options: DoubleOptions = {}): Promise<KubernetesDouble> {
    const double = new KubernetesDouble(options);
    onTestFinished(() => double.close());
    await once(double.#server.listen(0, '127.0.0.1'), 'listening');
    const server = `http://127.0.0.1:${(double.#server.address() as AddressInfo).port}`;
    const config = {
      clusters: [{ name: 'double', cluster: { server, 'insecure-skip-tls-verify': true } }],
      users: [{ name: 'tester', user: { token: TOKEN } }],
      contexts: [{ name: 'test', context: { cluster: 'double', user: 'tester' } }],
      'current-context': 'test',
    };
    fs.writeFileSync(double.kubeconfig, JSON.stringify(config));
    return double;
  }

  private constructor(readonly options: DoubleOptions) {
    this.cluster = new ControlPlane(this.store, this.#scratch, options);
  }

  get openWatches(): number {
    return this.#watches.size;
  }

  requestsTo(action: string): Request[] {
    return this.requests.filter((request) => request.action === action);
  }

  /** For the next such requests. */
  fail(action: string, ...faults: Fault[]): void {
    this.#faults.set(action, [...(this.#faults.get(action) ?? []), ...faults]);
  }

  /** The open watches hear of nothing more until they are dropped. */
  silenceWatches(): void {
    this.#isSilent = true;
  }

  dropWatches(): void {
    for (const response of this.#watches.keys()) response.socket?.end();
    this.#watches.clear();
    this.#isSilent = false;
  }

  sendBookmarks(): void {
    const object = { metadata: { resourceVersion: String(this.store.version) } };
    for (const [response, { query }] of this.#watches) {
      if (query.get('allowWatchBookmarks') === 'true')
        response.write(`${JSON.stringify({ type: 'BOOKMARK', object })}\n`);
    }
  }

  /** Its pods run on. */
  stopListening(): void {
    this.#server.close().closeAllConnections();
  }

  async close(): Promise<void> {
    this.stopListening();
    await this.cluster.close();
    fs.rmSync(this.#scratch, { recursive: true, force: true });
  }

  async #serve(incoming: http.IncomingMessage, response: http.ServerResponse): Promise<void> {
    const send = ([code, body]: Answer, headers: object = {}): void => {
      const isText = typeof body === 'string';
      const type = isText ? 'text/plain' : 'application/json';
      response.writeHead(code, { 'content-type': type, ...headers });
      response.end(isText ? body : JSON.stringify(body));
    };
    const { pathname, searchParams: query } = new URL(incoming.url!, 'http://double');
    const [, namespace, resource, name, log = ''] = ROUTE.exec(pathname) ?? [];
    const body = await text(incoming).catch(() => undefined);
    if (body === undefined) return;
    if (incoming.headers.authorization !== `Bearer ${TOKEN}`)
      return send(refusal(401, 'Unauthorized'));
    if (!resource) return send(refusal(404, 'the server could not find the requested resource'));
    const reading = name ? 'get' : query.has('watch') ? 'watch' : 'list';
    const verb = { POST: 'create', DELETE: 'delete', GET: reading }[incoming.method!];
    const action = `${verb} ${resource}${log}`;
    const request = { action, resource: resource as Resource, namespace, name, query };
    this.requests.push(request);

    const fault = this.#takeFault(action);
    if (!fault && verb === 'watch') return this.#watch(request, response);
    if (!fault) return send(this.#answer(request, body));
    if (fault.isApplied) this.#answer(request, body);
    if (fault.code === undefined) return void response.destroy();
    const { code, retryAfter, message = `the double refuses to ${action}` } = fault;
    send(refusal(code, message), retryAfter === undefined ? {} : { 'retry-after': retryAfter });
  }

  #takeFault(action: string): Fault | undefined {
    const faults = this.#faults.get(action) ?? [];
    const [fault] = faults;
    if (fault && (fault.times = (fault.times ?? 1) - 1) <= 0) faults.shift();
    return fault;
  }

  #answer(request: Request, body: string): Answer {
    const { action, resource, namespace, name, query } = request;
    if (action === 'create jobs') return this.#create(namespace, JSON.parse(body));
    if (action.startsWith('list')) return this.#list(request);
    const item = this.store.get(resource, namespace, name ?? '');
    if (!item) return refusal(404, `${resource} "${name}" not found`);
    if (action === `get ${resource}`) return [200, item];
    if (action === 'get pods/log') {
      const lines = this.cluster.logOf(item as never)?.match(/.*\n|.+/g) ?? [];
      return [200, lines.slice(-Number(query.get('tailLines') ?? 0)).join('')];
    }
    if (action !== 'delete jobs') return refusal(405, `the double cannot ${action}`);
    const options = { ...Object.fromEntries(query), ...JSON.parse(body || '{}') };
    if ((options.preconditions?.uid ?? item.metadata.uid) !== item.metadata.uid)
      return refusal(409, 'Precondition failed: the UID differs');
    void this.cluster.deleteJob(item as never, options.propagationPolicy);
    return [200, item];
  }

  #create(namespace: string, manifest: Item): Answer {
    const name = manifest.metadata?.name;
    const faults = faultsOf(manifest as never);
    if (faults.length > 0)
      return refusal(422, `Job.batch "${name}" is invalid: ${faults.join(', ')}`);
    if (this.store.get('jobs', namespace, name)) {
      const details = { name, group: 'batch', kind: 'jobs' };
      const message = `jobs.batch "${name}" already exists`;
      return refusal(409, message, { reason: 'AlreadyExists', details });
    }
    const metadata = { ...manifest.metadata, namespace };
    const job = this.store.add('jobs', { ...manifest, metadata, status: {} });
    this.created.push(name);
    this.cluster.admit(job);
    return [201, job];
  }

  #list({ resource, namespace, query }: Request): Answer {
    const { version, items } = this.#pages.get(query.get('continue') ?? '') ?? {
      version: this.store.version,
      items: structuredClone(this.store.all(resource).filter(selectorOf(namespace, query))),
    };
    if (version < this.store.oldest) return refusal(410, 'The continue parameter is too old');
    const size = Math.min(
      Number(query.get('limit')) || Infinity,
      this.options.pageSize ?? Infinity,
    );
    const token = items.length > size ? `page-${this.#pages.size}` : undefined;
    if (token) this.#pages.set(token, { version, items: items.slice(size) });
    const metadata = { resourceVersion: String(version), continue: token };
    return [200, { metadata, items: items.slice(0, size) }];
  }

  #watch(request: Request, response: http.ServerResponse): void {
    const { resource, namespace, query } = request;
    const write = (type: string, object: unknown): void =>
      void response.write(`${JSON.stringify({ type, object })}\n`);
    response.writeHead(200, { 'content-type': 'application/json' }).flushHeaders();
    const since = Number(query.get('resourceVersion'));
    if (since > 0 && since < this.store.oldest) {
      write('ERROR', refusal(410, `too old resource version: ${since} (${this.store.oldest})`)[1]);
      return void response.end();
    }
    const isSelected = selectorOf(namespace, query);
    const tell = (change: Change): void => {
      if (this.#isSilent || !this.#watches.has(response)) return;
      if (change.resource === resource && isSelected(change.object))
        write(change.type, change.object);
    };
    this.#watches.set(response, request);
    if (since > 0) this.store.history.filter(({ version }) => version > since).forEach(tell);
    else for (const item of this.store.all(resource).filter(isSelected)) write('ADDED', item);
    this.store.on('change', tell);
    response.on('close', () => {
      this.store.off('change', tell);
      this.#watches.delete(response);
    });
  }
}
