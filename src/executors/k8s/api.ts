// The requests that we make of one namespace, through the official client.
import type { Agent } from 'node:http';
import type * as Client from '@kubernetes/client-node';
import type { CoreV1Event, V1Job, V1Pod } from '@kubernetes/client-node';
import { ANSWER_MS, codeOf, noAnswer } from './answers.js';
import { loadKubeconfig } from './kubeconfig.js';
import { Login } from './login.js';
import { type Hear, openWatch, type OpenWatch } from './watch-request.js';

const PAGE_SIZE = 500;
const LOG_LINES = 10;
const LOG_BYTES = 1 << 16;

export interface Resources {
  jobs: V1Job;
  pods: V1Pod;
}

export interface Page<T> {
  /** Go writes an empty list as null. */
  readonly items: T[] | null;
  readonly metadata?: { readonly resourceVersion?: string; readonly _continue?: string };
}

type Request<T> = (apis: { batch: Client.BatchV1Api; core: Client.CoreV1Api }) => Promise<T>;

function absentOn404(error: unknown): undefined {
  if (codeOf(error) !== 404) throw error;
  return undefined;
}

function messageOf(error: unknown): string {
  const { body, message } = error as { body?: unknown; message: string };
  // For a 401, the client drops the body and lists the headers.
  const reason = /^Message: (.*)$/m.exec(message)?.[1] ?? message;
  if (typeof body !== 'string') return reason.replace(/^request to \S+ failed, reason: /, '');
  try {
    return (JSON.parse(body) as { message?: string }).message ?? body;
  } catch {
    return body.trim().slice(0, 200); // A proxy's own page.
  }
}

export class Api {
  /** The client takes a second to load, so only now. Throws a ConfigError. */
  static async open(
    kubeconfig: string | undefined,
    namespace: string,
    env: NodeJS.ProcessEnv,
  ): Promise<Api> {
    const client = await import('@kubernetes/client-node');
    const login = new Login(() => loadKubeconfig(client.KubeConfig, kubeconfig, env));
    return new Api(client, login, namespace);
  }

  private constructor(
    private readonly client: typeof Client,
    private readonly login: Login,
    readonly namespace: string,
  ) {}

  get server(): string {
    return this.login.server;
  }

  /** What went wrong with a request, and what to do. */
  explain(error: unknown): string {
    const code = codeOf(error);
    const message = messageOf(error) || String(code);
    if (typeof code !== 'number')
      return `the API server cannot be reached: ${message}; check the kubeconfig and the network`;
    const fix = {
      400: '; check the template',
      401: "; renew the kubeconfig's credentials",
      403: `; check the rights and quotas in namespace "${this.namespace}"`,
      422: '; check the template',
    }[code];
    return `the API server answered ${code}: ${message}${fix ?? ''}`;
  }

  async createJob(manifest: V1Job): Promise<void> {
    const request = { namespace: this.namespace, body: {}, fieldValidation: 'Strict' };
    // As it is: the client would drop the fields that it does not know, misspelt or new.
    await this.#ask(({ batch }) => batch.createNamespacedJob(request), JSON.stringify(manifest));
  }

  readJob(name: string): Promise<V1Job | undefined> {
    const request = { namespace: this.namespace, name };
    return this.#ask(({ batch }) => batch.readNamespacedJob(request)).catch(absentOn404);
  }

  /** Whether there was one. It stays until its pods are gone. */
  async deleteJob(name: string): Promise<boolean> {
    const request = { namespace: this.namespace, name, propagationPolicy: 'Foreground' };
    return !!(await this.#ask(({ batch }) => batch.deleteNamespacedJob(request)).catch(
      absentOn404,
    ));
  }

  list<R extends keyof Resources>(
    resource: R,
    labelSelector: string,
    _continue?: string,
  ): Promise<Page<Resources[R]>> {
    const request = { namespace: this.namespace, labelSelector, limit: PAGE_SIZE, _continue };
    return this.#ask<unknown>(({ batch, core }) =>
      resource === 'jobs' ? batch.listNamespacedJob(request) : core.listNamespacedPod(request),
    ) as Promise<Page<Resources[R]>>;
  }

  async warningsAbout(uid: string): Promise<CoreV1Event[]> {
    const fieldSelector = `involvedObject.uid=${uid},type=Warning`;
    const request = { namespace: this.namespace, fieldSelector };
    return (await this.#ask(({ core }) => core.listNamespacedEvent(request))).items;
  }

  logTail(name: string, container: string): Promise<string> {
    const limits = { tailLines: LOG_LINES, limitBytes: LOG_BYTES };
    const request = { namespace: this.namespace, name, container, ...limits };
    return this.#ask(({ core }) => core.readNamespacedPodLog(request));
  }

  watch(
    resource: keyof Resources,
    query: { labelSelector: string; resourceVersion: string },
    hear: Hear,
    signal: AbortSignal,
  ): Promise<OpenWatch> {
    const group = resource === 'jobs' ? '/apis/batch/v1' : '/api/v1';
    const url = new URL(`${this.server}${group}/namespaces/${this.namespace}/${resource}`);
    url.search = new URLSearchParams(query).toString();
    return this.login.renewing(async () => openWatch(url, await this.login.own(), hear, signal));
  }

  #ask<T>(request: Request<T>, body?: string): Promise<T> {
    return this.login.renewing(() => this.#askOnce(request, body));
  }

  async #askOnce<T>(request: Request<T>, body?: string): Promise<T> {
    const { BatchV1Api, CoreV1Api, createConfiguration, ServerConfiguration } = this.client;
    const { agent, headers } = await this.login.shared();
    const timeout = AbortSignal.timeout(ANSWER_MS);
    const pre = (context: Client.RequestContext): Promise<Client.RequestContext> => {
      context.setSignal(timeout);
      context.setAgent(agent as Agent);
      for (const [name, value] of headers as Iterable<[string, string]>)
        context.setHeaderParam(name, value);
      if (body !== undefined) context.setBody(body);
      return Promise.resolve(context);
    };
    const configuration = createConfiguration({
      baseServer: new ServerConfiguration(this.server, {}),
      promiseMiddleware: [{ pre, post: (response) => Promise.resolve(response) }],
    });
    const apis = { batch: new BatchV1Api(configuration), core: new CoreV1Api(configuration) };
    try {
      return await request(apis);
    } catch (error) {
      throw timeout.aborted ? noAnswer() : error;
    }
  }
}
