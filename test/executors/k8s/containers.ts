// Runs pods on a cluster's machines as a container runtime does: each container with its own root,
// mounts and user, and its own process ids unless the pod has hostPID. The double's own kubelet has
// none of these, and they are what a daemon and its steps must agree on.
import fs from 'node:fs';
import path from 'node:path';
import type { V1Container, V1Pod, V1Volume } from '@kubernetes/client-node';
import { parseAllDocuments } from 'yaml';
import { ROOT, type Running } from '../../support/cli.js';
import type { Cluster, ClusterNode } from '../../support/cluster.js';
import { expand } from '../../support/kubernetes/kubelet.js';
import { fieldOf } from '../../support/kubernetes/store.js';

/** The arguments are pairs of a source and its place, `--`, and a command. */
const ENTER = `mount -t tmpfs none "$0"; cd "$0"
mkdir -m 1777 tmp old proc
for top in bin sbin lib lib64; do [ ! -L /$top ] || ln -s usr/$top $top; done
while [ "$1" != -- ]; do mount -n --rbind --mkdir "$1" ".$2"; shift 2; done
mount -t proc proc proc
pivot_root . old; shift; exec "$@"`;

export function deployed(file: string, kind: string) {
  const text = fs.readFileSync(path.join(ROOT, 'deploy', file), 'utf8');
  return parseAllDocuments(text)
    .map((document) => document.toJS())
    .find((object) => object.kind === kind);
}

export class Containers {
  /** What each container has printed. */
  readonly started: Running[] = [];
  /** Every image has the host's programs, and capioflow where the Dockerfile puts it. */
  readonly #image: string[];
  readonly #firstPids: number[];

  /** `shown`: more directories that every container has, at the same path. */
  constructor(
    private readonly cluster: Cluster,
    shown: string[] = [],
  ) {
    const [bin, etc] = [this.scratch('bin'), this.scratch('etc')];
    for (const name of ['capio', 'capio-server', 'hflow'])
      fs.symlinkSync(`/opt/capioflow/dist/cli/${name}.cjs`, path.join(bin, name));
    // As the headless Service names them.
    const { serviceName } = deployed('daemons.yaml', 'StatefulSet').spec;
    const hosts = cluster.nodes.map(({ address }, i) => `${address} capio-${i}.${serviceName}\n`);
    fs.writeFileSync(path.join(etc, 'hosts'), hosts.join(''));
    const node = process.execPath.startsWith('/usr/') ? [] : [path.dirname(process.execPath)];
    const same = ['/usr', '/dev', ...node, ROOT, cluster.side, ...shown];
    this.#image = [...same.flatMap((one) => [one, one]), ROOT, '/opt/capioflow'];
    this.#image.push(bin, '/opt/bin', etc, '/etc');
    this.#firstPids = cluster.nodes.map((node) => node.hostPid(1));
    for (const one of cluster.nodes.flatMap(({ runtimeBase, disk }) => [runtimeBase, disk]))
      fs.chmodSync(one, 0o1777);
    for (const one of [cluster.side, ...shown]) fs.chmodSync(one, 0o777);
  }

  scratch(...names: string[]): string {
    const directory = path.join(this.cluster.root, 'volumes', ...names);
    fs.mkdirSync(directory, { recursive: true });
    fs.chmodSync(directory, 0o777);
    return directory;
  }

  /** With `onLoopback` it has this process's network, and so reaches the double. */
  start(pod: V1Pod, container: V1Container, { env = {}, onLoopback = false } = {}): Running {
    const { nodeName, hostPID, volumes, securityContext } = pod.spec!;
    const index = this.cluster.nodes.findIndex(({ name }) => name === nodeName);
    const mounts = (container.volumeMounts ?? []).flatMap(({ name, mountPath }) => {
      const volume = volumes!.find((one) => one.name === name)!;
      return [this.#sourceOf(volume, pod, this.cluster.nodes[index]), mountPath];
    });
    const variables: Record<string, string> = {
      PATH: `/opt/bin:${path.dirname(process.execPath)}:/usr/bin`,
      HOME: '/',
      SIDE: this.cluster.side,
    };
    for (const { name, value = '', valueFrom } of container.env ?? []) {
      const field = valueFrom?.fieldRef?.fieldPath;
      variables[name] = field ? String(fieldOf(pod as never, field)) : expand(value, variables);
    }
    const { runAsUser = 0, runAsGroup = 0 } = { ...securityContext, ...container.securityContext };
    const running = this.cluster.start('nsenter', [
      ...[`--target=${this.#firstPids[index]}`, '--mount', '--pid'],
      ...(onLoopback ? [] : ['--net']),
      ...['unshare', '--mount', ...(hostPID ? [] : ['--pid', '--fork'])],
      ...['sh', '-ec', ENTER, this.scratch('root'), ...this.#image, ...mounts, '--'],
      ...['setpriv', `--reuid=${runAsUser}`, `--regid=${runAsGroup}`, '--clear-groups'],
      ...['env', '-i', `--chdir=${container.workingDir ?? '/'}`],
      ...Object.entries({ ...variables, ...env }).map(([name, value]) => `${name}=${value}`),
      ...[...container.command!, ...(container.args ?? [])].map((word) => expand(word, variables)),
    ]);
    this.started.push(running);
    return running;
  }

  /** The StatefulSet's pods, one on each node. */
  startDaemons(change: (container: V1Container) => void = () => undefined): Running[] {
    const { metadata, spec } = deployed('daemons.yaml', 'StatefulSet');
    const [container] = spec.template.spec.containers;
    change(container);
    return this.cluster.nodes.map(({ name: nodeName }, i) => {
      const pod = { ...spec.template.spec, nodeName };
      return this.start({ metadata: { name: `${metadata.name}-${i}` }, spec: pod }, container);
    });
  }

  #sourceOf(volume: V1Volume, pod: V1Pod, node: ClusterNode): string {
    if (volume.persistentVolumeClaim) return this.cluster.dir;
    if (volume.hostPath) return node.runtimeBase;
    const directory = this.scratch(pod.metadata!.name!, volume.name);
    if (volume.secret) {
      fs.copyFileSync(this.cluster.key, path.join(directory, 'key'));
      fs.chmodSync(path.join(directory, 'key'), volume.secret.defaultMode ?? 0o644);
    }
    return directory;
  }
}
