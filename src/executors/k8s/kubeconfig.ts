import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import type { KubeConfig } from '@kubernetes/client-node';
import { quote } from '../../text/diagnostics.js';
import { SMALL_FILE } from '../../text/format.js';
import { decodeSource, fileError, readSource } from '../../text/source.js';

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

function read(config: KubeConfig, file: string): KubeConfig {
  const text = decodeSource(readSource(file, SMALL_FILE), file, SMALL_FILE);
  try {
    config.loadFromString(text.trim() ? text : '{}');
    config.makePathsAbsolute(path.dirname(file));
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
  const cluster = config.getCurrentCluster();
  if (!cluster)
    throw fileError(files[0], 'it chooses no cluster; run `kubectl config use-context NAME`');
  if (cluster.server.startsWith('http:') && !cluster.skipTLSVerify) {
    const fix = 'to allow that, give the cluster "insecure-skip-tls-verify: true"';
    throw fileError(files[0], `${quote(cluster.server)} is not encrypted; ${fix}`);
  }
  return config;
}
