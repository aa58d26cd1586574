// Who the requests come from. Tokens are replaced during a long run.
import type { KubeConfig } from '@kubernetes/client-node';
import { orNothing } from '../../system/or-nothing.js';
import { ANSWER_MS, codeOf, noAnswer, UNAUTHORIZED } from './answers.js';

/** The headers that say who asks, and a new agent with the certificates. */
export type Credentials = Awaited<ReturnType<KubeConfig['applyToFetchOptions']>>;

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

function serverOf(config: KubeConfig): string {
  return config.getCurrentCluster()?.server.replace(/\/+$/, '') ?? '';
}

export class Login {
  readonly server: string;
  #config: KubeConfig;
  /** While it is under way, or a burst of requests would each start the plugin. */
  #shared: Promise<Credentials> | undefined;

  /** `load` reads the kubeconfig, and throws a ConfigError. */
  constructor(private readonly load: () => KubeConfig) {
    this.#config = load();
    this.server = serverOf(this.#config);
  }

  shared(): Promise<Credentials> {
    return (this.#shared ??= this.own().finally(() => (this.#shared = undefined)));
  }

  /** With an agent that no other request has. */
  own(): Promise<Credentials> {
    return credentialsOf(this.#config);
  }

  /** After a 401, sends the request once more, with credentials that come from no cache. */
  async renewing<T>(request: () => Promise<T>): Promise<T> {
    const used = this.#config;
    try {
      return await request();
    } catch (error) {
      if (codeOf(error) !== UNAUTHORIZED) throw error;
      if (this.#config === used) this.#reload();
      return request();
    }
  }

  #reload(): void {
    const fresh = orNothing(this.load);
    // The user may have turned to another cluster meanwhile, whose token is not for this server.
    fresh?.setCurrentContext(this.#config.currentContext);
    if (!fresh || serverOf(fresh) !== this.server) return;
    this.#config = fresh;
    this.#shared = undefined;
  }
}
