import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import type { KubeConfig, User } from '@kubernetes/client-node';
import { parse } from 'yaml';
import { fileError, quote } from '../../text/diagnostics.js';
import { SMALL_FILE } from '../../text/format.js';
import { readText } from '../../text/source.js';

const WITHOUT = 'or set HF_VAR_K8S_TEST=1 to print the Jobs, or add --executor local';

function filesOf(given: string | undefined, env: NodeJS.ProcessEnv): string[] {
  if (given !== undefined) return [given];
  // The engine has left the directory in which it was started.
  const named = (env.KUBECONFIG ?? '')
    .split(':')
    .flatMap((file) => (file ? path.resolve(env.PWD ?? '', file) : []));
  const usual = path.join(env.HOME ?? os.homedir(), '.kube/config');
  const files = (named.length > 0 ? named : [usual]).filter((file) => fs.existsSync(file));
  if (files.length > 0 || (named.length === 0 && env.KUBERNETES_SERVICE_HOST)) return files;
  throw fileError(named[0] ?? usual, `there is no kubeconfig; set KUBECONFIG to one, ${WITHOUT}`);
}

type Account = User & { readonly tokenFile?: string };

/** Reads the file for each request, since such tokens are replaced before they expire. */
const TOKEN_FILE: Parameters<KubeConfig['addAuthenticator']>[0] = {
  isAuthProvider: ({ tokenFile }: Account) => tokenFile !== undefined,
  async applyAuthentication({ tokenFile = '' }: Account, options: { headers?: object }) {
    const token = (await fs.promises.readFile(tokenFile, 'utf8')).trim();
    Object.assign((options.headers ??= {}), { Authorization: `Bearer ${token}` });
  },
};

/** Adds what kubectl does with an entry, and the client does not. */
function accountOf(user: User, tokenFile: string | undefined, directory: string): Account {
  if (tokenFile && !user.token) return { ...user, tokenFile: path.resolve(directory, tokenFile) };
  const exec = user.exec as { apiVersion?: string; command?: string; env?: object[] } | undefined;
  if (!exec?.command) return user;
  const { apiVersion, command, env } = exec;
  const info = { apiVersion, kind: 'ExecCredential', spec: { interactive: false } };
  const plugin = {
    ...exec,
    command: command.includes('/') ? path.resolve(directory, command) : command,
    env: [...(env ?? []), { name: 'KUBERNETES_EXEC_INFO', value: JSON.stringify(info) }],
  };
  return { ...user, exec: plugin };
}

function read(config: KubeConfig, file: string): KubeConfig {
  const text = readText(file, SMALL_FILE);
  try {
    config.loadFromString(text.trim() ? text : '{}');
    const directory = path.dirname(file);
    config.makePathsAbsolute(directory);
    const written = parse(text, { logLevel: 'error' }) as { users: { user?: Account }[] };
    config.users = config.users.map((user, i) =>
      accountOf(user, written.users[i]?.user?.tokenFile, directory),
    );
    return config;
  } catch (error) {
    // Its next lines quote the file, which has secrets.
    const [reason] = (error as Error).message.split('\n');
    throw fileError(
      file,
      `this is no kubeconfig: ${reason}; check it with \`kubectl config view\``,
    );
  }
}

/** As kubectl finds it. The client's own search would end in guessing at localhost:8080. */
export function loadKubeconfig(
  Config: typeof KubeConfig,
  given: string | undefined,
  env: NodeJS.ProcessEnv,
): KubeConfig {
  const files = filesOf(given, env);
  const config = new Config();
  if (files[0] === undefined) {
    config.loadFromCluster();
    return config;
  }
  // Of two entries with one name, the first is found.
  const parts = files.map((file) => read(new Config(), file));
  config.loadFromOptions({
    clusters: parts.flatMap(({ clusters }) => clusters),
    users: parts.flatMap(({ users }) => users),
    contexts: parts.flatMap(({ contexts }) => contexts),
    currentContext: parts.find(({ currentContext }) => currentContext)?.currentContext ?? '',
  });
  config.addAuthenticator(TOKEN_FILE);
  const cluster = config.getCurrentCluster();
  if (!cluster)
    throw fileError(files[0], 'it chooses no cluster; run `kubectl config use-context NAME`');
  if (cluster.server.startsWith('http:') && !cluster.skipTLSVerify) {
    const fix = 'to allow that, give the cluster "insecure-skip-tls-verify: true"';
    throw fileError(files[0], `${quote(cluster.server)} is not encrypted; ${fix}`);
  }
  // The client would go on without the cluster's certificate, and then blame that.
  const user = config.getContextObject(config.currentContext)?.user;
  if (user && !config.getCurrentUser())
    throw fileError(files[0], `it has no user ${quote(user)}; see \`kubectl config get-users\``);
  return config;
}
