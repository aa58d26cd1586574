// The requests that we make of one namespace, through the official client.
import type { Agent } from 'node:http';
import type * as Client from '@kubernetes/client-node';
import type { CoreV1Event, KubeConfig, V1Job, V1Pod } from '@kubernetes/client-node';
import { loadKubeconfig } from './kubeconfig.js';

const ANSWER_MS = 30_000;
/** The server ends a watch after so long. One that outlasts this has lost its connection. */
const WATCH_S = 120;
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

export interface OpenWatch {
  /** However it ends. */
  readonly ended: Promise<void>;
}

/** An HTTP status, or the code of a connection's error. */
export function codeOf(error: unknown): number | string | undefined {
  return (error as { code?: number | string } | undefined)?.code;
}

const noAnswer = (): Error =>
  Object.assign(new Error(`no answer in ${ANSWER_MS / 1000} s`), { code: 'ETIMEDOUT' });

function absentOn404(error: unknown): undefined {
  if (codeOf(error) !== 404) throw error;
  return undefined;
}

function messageOf(error: unknown): string {
  const { body, message } = error as { body?: unknown; message: string };
  if (typeof body !== 'string') return message.replace(/^request to \S+ failed, reason: /, '');
  try {
    return (JSON.parse(body) as { message?: string }).message ?? body;
  } catch {
    return body.trim().slice(0, 200); // A proxy's own page.
  }
}

/** The headers that say who asks, and a new agent with the certificates. */
type Credentials = Awaited<ReturnType<KubeConfig['applyToFetchOptions']>>;

/** The client would wait for ever for a plugin, and its errors do not say what was tried. */
function credentialsOf(config: KubeConfig): Promise<Credentials> {
  const { command } = (config.getCurrentUser()?.exec ?? {}) as { command?: string };
  return new Promise((resolve, reject) => {
    const fail = (error: Error): void => {
      const why = [command, error.message.trim() || 'it failed'].filter(Boolean).join(': ');
      // A plugin asks a server of its own, which may be back soon.
      const code = command ? 'ETIMEDOUT' : undefined;
      reject(Object.assign(new Error(`there are no credentials: ${why}`), { code }));
    };
    const timer = setTimeout(() => fail(noAnswer()), ANSWER_MS);
    void config
      .applyToFetchOptions({})
      .then(resolve, fail)
      .finally(() => clearTimeout(timer));
  });
}

export class Api {
  /** Shared while it is under way, or a burst of requests would each start the plugin. */
  #credentials: Promise<Credentials> | undefined;

  /** The client takes a second to load, so only now. Throws a ConfigError. */
  static async open(
    kubeconfig: string | undefined,
    namespace: string,
    env: NodeJS.ProcessEnv,
  ): Promise<Api> {
    const client = await import('@kubernetes/client-node');
    return new Api(client, loadKubeconfig(client.KubeConfig, kubeconfig, env), namespace);
  }

  private constructor(
    private readonly client: typeof Client,
    private readonly config: KubeConfig,
    readonly namespace: string,
  ) {}

  get server(): string {
    return this.config.getCurrentCluster()?.server.replace(/\/+$/, '') ?? '';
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

  /** Resolves once the server has accepted it. From then on it does not keep Node alive. */
  async watch(
    resource: keyof Resources,
    query: { labelSelector: string; resourceVersion: string },
    hear: (type: string, object: unknown) => void,
    signal: AbortSignal,
  ): Promise<OpenWatch> {
    const group = resource === 'jobs' ? '/apis/batch/v1' : '/api/v1';
    // The client makes an agent for each request, which is the only way to its socket.
    const options = await credentialsOf(this.config);
    const agent = options.agent as Agent;
    const watcher = new this.client.Watch({
      getCurrentCluster: () => ({ server: this.server }),
      applyToFetchOptions: () => Promise.resolve(options),
    } as unknown as KubeConfig);

    let failure: (Error & { statusCode?: number }) | undefined;
    let end!: (error?: unknown) => void;
    const ended = new Promise<void>((resolve) => {
      end = (error) => {
        failure ??= error instanceof Error ? error : noAnswer();
        clearTimeout(timer);
        signal.removeEventListener('abort', end);
        agent.destroy();
        resolve();
      };
    });
    let timer = setTimeout(end, ANSWER_MS);
    signal.addEventListener('abort', end);
    const path = `${group}/namespaces/${this.namespace}/${resource}`;
    const all = { ...query, allowWatchBookmarks: true, timeoutSeconds: WATCH_S };
    await Promise.race([watcher.watch(path, all, hear, end), ended]);
    if (signal.aborted) end();
    if (failure) throw Object.assign(failure, { code: failure.statusCode ?? codeOf(failure) });
    clearTimeout(timer);
    timer = setTimeout(end, WATCH_S * 1000 + ANSWER_MS).unref();
    for (const socket of Object.values(agent.sockets).flat()) socket?.unref();
    return { ended };
  }

  async #ask<T>(
    request: (apis: { batch: Client.BatchV1Api; core: Client.CoreV1Api }) => Promise<T>,
    body?: string,
  ): Promise<T> {
    const { BatchV1Api, CoreV1Api, createConfiguration, ServerConfiguration } = this.client;
    const { agent, headers } = await (this.#credentials ??= credentialsOf(this.config).finally(
      () => (this.#credentials = undefined),
    ));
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
