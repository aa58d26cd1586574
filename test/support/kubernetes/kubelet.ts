// Runs a pod's containers as local processes. With no mount namespace, a mount is imitated by
// rewriting its path in the container's command, variables and working directory.
import { type ChildProcess, spawn } from 'node:child_process';
import fs from 'node:fs';
import { constants } from 'node:os';
import path from 'node:path';
import type { V1Container, V1ContainerStatus, V1Volume } from '@kubernetes/client-node';
import { fieldOf, type Resources, type Store } from './store.js';

type Pod = Resources['pods'];

export interface NodeOptions {
  /** The local directory of each PersistentVolumeClaim. A pod with another is unschedulable. */
  claims?: Record<string, string>;
  /** The local directory of a hostPath volume. Default: that path. */
  hostPath?: (hostPath: string, node: string) => string;
  /** What an image has at these paths is in these local directories. */
  imagePaths?: Record<string, Record<string, string>>;
  /** The variables of every image, beside this process's PATH. */
  env?: NodeJS.ProcessEnv;
  /** Why each of these images cannot be pulled. */
  unpullable?: Record<string, string>;
  /** Stands in for the processes: gives each container's exit code. */
  simulate?: (pod: Pod, container: V1Container) => number | Promise<number>;
}

/** `$(NAME)` is a variable if there is one of that name, and `$$` is `$`. */
export function expand(text: string, variables: Record<string, string>): string {
  return text.replace(/\$\$|\$\(([^)]*)\)/g, (all, name?: string) =>
    name === undefined ? '$' : (variables[name] ?? all),
  );
}

function relocation(mounts: Record<string, string>): (text: string) => string {
  const paths = Object.keys(mounts).sort((a, b) => b.length - a.length);
  if (paths.length === 0) return (text) => text;
  const choices = paths.map((one) => one.replace(/[^\w/]/g, '\\$&')).join('|');
  const pattern = new RegExp(`(?<![\\w./-])(?:${choices})(?![\\w.-])`, 'g');
  return (text) => text.replace(pattern, (found) => mounts[found]);
}

export class PodRun {
  log = '';
  /** Resolves when the pod is in its last phase. */
  readonly ended: Promise<void>;
  #child: ChildProcess | undefined;
  #killedFor: string | undefined;
  #onKill = (): void => undefined;
  readonly #killed = new Promise<number>((resolve) => (this.#onKill = () => resolve(137)));

  constructor(
    private readonly pod: Pod,
    private readonly store: Store,
    private readonly scratch: string,
    private readonly options: NodeOptions,
    /** How often a failed container is started again in the same pod. */
    private restarts: number,
  ) {
    this.ended = this.#run();
  }

  /** `reason` is that of the container's termination, such as OOMKilled. */
  kill(reason = 'Error'): Promise<void> {
    this.#killedFor ??= reason;
    this.#onKill();
    this.#killProcesses();
    return this.ended;
  }

  #killProcesses(): void {
    try {
      if (this.#child?.pid) process.kill(-this.#child.pid, 'SIGKILL');
    } catch {
      // None is left.
    }
  }

  async #run(): Promise<void> {
    const { initContainers = [], containers } = this.pod.spec!;
    const status = this.pod.status!;
    const waiting = ({ name, image = '' }: V1Container): V1ContainerStatus => {
      const state = { waiting: { reason: 'ContainerCreating' } };
      return { name, image, imageID: '', ready: false, restartCount: 0, state };
    };
    status.initContainerStatuses = initContainers.map(waiting);
    status.containerStatuses = containers.map(waiting);
    this.store.update('pods', this.pod);
    const statuses = [...status.initContainerStatuses, ...status.containerStatuses];
    let isWell = true;
    for (const [i, container] of [...initContainers, ...containers].entries())
      isWell &&= await this.#runContainer(container, statuses[i], i >= initContainers.length);
    status.phase = isWell ? 'Succeeded' : 'Failed';
    this.store.update('pods', this.pod);
  }

  async #runContainer(
    container: V1Container,
    status: V1ContainerStatus,
    isMain: boolean,
  ): Promise<boolean> {
    const publish = (state: V1ContainerStatus['state']): void => {
      status.state = state;
      this.store.update('pods', this.pod);
    };
    const message = this.options.unpullable?.[status.image];
    if (message !== undefined) {
      publish({ waiting: { reason: 'ErrImagePull', message } });
      const backOff = `Back-off pulling image "${status.image}"`;
      publish({ waiting: { reason: 'ImagePullBackOff', message: backOff } });
      await this.#killed;
    }
    while (this.#killedFor === undefined) {
      if (isMain) this.pod.status!.phase = 'Running';
      publish({ running: { startedAt: new Date() } });
      const { simulate } = this.options;
      const exitCode = await (simulate
        ? Promise.race([simulate(this.pod, container), this.#killed])
        : this.#spawn(container));
      const reason = this.#killedFor ?? (exitCode === 0 ? 'Completed' : 'Error');
      status.state = { terminated: { exitCode, reason } };
      if (exitCode === 0) return true;
      if (this.restarts-- <= 0) break;
      status.lastState = status.state;
      status.restartCount += 1;
    }
    return false;
  }

  #directoryOf({ name, persistentVolumeClaim, hostPath }: V1Volume): string {
    if (persistentVolumeClaim) return this.options.claims![persistentVolumeClaim.claimName];
    const local = hostPath
      ? (this.options.hostPath?.(hostPath.path, this.pod.spec!.nodeName!) ?? hostPath.path)
      : path.join(this.scratch, this.pod.metadata.uid, name);
    if (!hostPath || hostPath.type === 'DirectoryOrCreate')
      fs.mkdirSync(local, { recursive: true });
    return local;
  }

  #spawn(container: V1Container): Promise<number> {
    const { image = '', command = [], args = [], env = [], volumeMounts = [] } = container;
    const mounts = { ...this.options.imagePaths?.[image] };
    for (const { name, mountPath, subPath = '' } of volumeMounts) {
      const volume = this.pod.spec!.volumes!.find((one) => one.name === name)!;
      mounts[mountPath] = path.join(this.#directoryOf(volume), subPath);
    }
    const relocate = relocation(mounts);
    const variables: Record<string, string> = {};
    for (const { name, value = '', valueFrom } of env) {
      variables[name] = valueFrom?.fieldRef
        ? String(fieldOf(this.pod, valueFrom.fieldRef.fieldPath) ?? '')
        : expand(value, variables);
    }
    const [program = 'true', ...words] = [...command, ...args].map((word) =>
      relocate(expand(word, variables)),
    );
    const own = Object.entries(variables).map(([name, value]) => [name, relocate(value)]);
    const child = (this.#child = spawn(program, words, {
      cwd: relocate(container.workingDir ?? this.scratch),
      env: { PATH: process.env.PATH, ...this.options.env, ...Object.fromEntries(own) },
      stdio: ['ignore', 'pipe', 'pipe'],
      detached: true,
    }));
    this.log = '';
    for (const stream of [child.stdout, child.stderr])
      stream.setEncoding('utf8').on('data', (text: string) => (this.log += text));
    // A container's other processes end with its first.
    child.on('exit', () => this.#killProcesses());
    return new Promise<number>((resolve) => {
      child.on('error', (error) => {
        this.log += `${error.message}\n`;
        resolve(128);
      });
      child.on('close', (code, signal) => resolve(code ?? 128 + constants.signals[signal!]));
    }).finally(() => (this.#child = undefined));
  }
}
