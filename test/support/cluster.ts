// A cluster of real parts: machines on a bridge of their own, with a daemon on each. CAPIO_DIR has
// the same path on all of them, and $SIDE is the same directory.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect, onTestFailed, onTestFinished, type TestContext } from 'vitest';
import { Client } from '../../src/client/index.js';
import { runtimeDirectory } from '../../src/protocol/runtime.js';
import { CAPIO, eventually, type Running, Sandbox } from './cli.js';
import { bareArguments, execArguments, SERVER } from './daemon.js';
import { hold, Machine } from './namespaces.js';
import { needs, prepare } from './workflow.js';

export const KINDS = ['node-local', 'shared'] as const;
export type Kind = (typeof KINDS)[number];

export interface ClusterOptions {
  readonly kind: Kind;
  /** Default 2. The nodes are a, b, c…, so the first is the lead. */
  readonly size?: number;
  /** Run once in CAPIO_DIR, without the shim. Every node starts with what it leaves there. */
  readonly prepare?: string;
}

export interface ServerOptions {
  /** After the usual ones, which they override. */
  readonly flags?: string[];
  readonly env?: NodeJS.ProcessEnv;
}

const PORT = 7400;

export const JOIN_NETWORK = `hostname "$NAME"
ip -batch - <<< "link set lo up
link add eth0 type veth peer name port-$NAME netns $SWITCH
address add $ADDRESS/24 dev eth0
link set eth0 up"
nsenter --net="$SWITCH" ip link set "port-$NAME" master switch up`;

// Process ids repeat from node to node, and Open MPI names its files there by them.
const OWN_SCRATCH = `exec 3< "$RUNTIME"
mount -t tmpfs none /dev/shm
mkdir "$RUNTIME" /dev/shm/tmp
mount --no-canonicalize --bind /proc/self/fd/3 "$RUNTIME"`;

export const MOUNT: Record<Kind, string> = {
  'node-local': 'mount --bind "$DISK" "$DIR"',
  // No cache expires within a test, and each starts as warm as an earlier run would leave it.
  shared: `bindfs -o attr_timeout=3600,entry_timeout=3600,negative_timeout=3600,kernel_cache "$DISK" "$DIR"
find "$DIR" -type f -exec cat {} + > /dev/null`,
};

export function needsCluster(context: TestContext): void {
  needs(context, '[ $EUID = 0 ] && unshare --net true', '[ -c /dev/fuse ]', 'ip', 'nft', 'bindfs');
}

export class ClusterNode {
  readonly name: string;
  readonly address: string;
  /** Where this process finds the node's CAPIO_DIR, past any cache. */
  readonly disk: string;
  /** The node's CAPIO_RUNTIME_DIR. */
  readonly runtimeBase: string;
  /** A `Client` finds its daemon by a hash of `dir`, so each node has an alias for CAPIO_DIR. */
  readonly clientDir: string;
  readonly client: Client;
  /** Every daemon that was started here, the latest last. */
  readonly servers: Running[] = [];
  machine!: Machine;
  readonly #cluster: Cluster;

  constructor(cluster: Cluster, index: number) {
    this.#cluster = cluster;
    this.name = String.fromCharCode('a'.charCodeAt(0) + index);
    this.address = `192.0.2.${index + 1}`;
    // Never CAPIO_DIR itself, or a scan of /proc would take bindfs for a writer.
    this.disk = `${cluster.dir}-of-${cluster.kind === 'shared' ? 'all' : this.name}`;
    this.clientDir = `${cluster.dir} on ${this.name}`;
    this.client = new Client({ dir: this.clientDir, patienceMs: 40_000 });
    this.runtimeBase = fs.mkdtempSync('/dev/shm/capio-node-');
    const alias = runtimeDirectory(this.clientDir);
    fs.symlinkSync(
      path.join(this.runtimeBase, path.basename(runtimeDirectory(cluster.dir))),
      alias,
    );
    onTestFinished(() => {
      this.client.close();
      for (const left of [alias, this.runtimeBase]) fs.rmSync(left, { recursive: true });
    });
  }

  get server(): Running {
    return this.servers[this.servers.length - 1];
  }

  async boot(bridge: number): Promise<void> {
    const { dir, kind, nodes } = this.#cluster;
    if (!fs.existsSync(this.disk)) execFileSync('cp', ['-a', nodes[0].disk, this.disk]);
    this.machine = await Machine.boot(
      this.#cluster,
      [JOIN_NETWORK, OWN_SCRATCH, MOUNT[kind]].join('\n'),
      {
        RUNTIME: this.runtimeBase,
        NAME: this.name,
        ADDRESS: this.address,
        SWITCH: `/proc/${bridge}/ns/net`,
        DISK: this.disk,
        DIR: dir,
      },
    );
  }

  /** Starts this node's daemon, or starts it again, and does not wait for it. */
  serve({ flags = [], env }: ServerOptions = this.#cluster.serverOptions): Running {
    const { config, dir, peers, key } = this.#cluster;
    const usual = ['-c', config, '--dir', dir, '--node', this.name, '--peers', peers, '--key', key];
    this.servers.push(this.start(process.execPath, [SERVER, ...usual, ...flags], env));
    return this.server;
  }

  /** As `serve`, and waits until the daemon answers. */
  async up(options?: ServerOptions): Promise<void> {
    const ended = this.serve(options).done.then(({ stderr }) => {
      throw new Error(`the daemon of node ${this.name} has ended: ${stderr}`);
    });
    await Promise.race([this.client.status(), ended]);
  }

  async killServer(): Promise<void> {
    this.server.child.kill('SIGKILL');
    await this.server.done;
  }

  start(program: string, args: string[], variables?: NodeJS.ProcessEnv): Running {
    return this.machine.start(program, args, {
      CAPIO_RUNTIME_DIR: this.runtimeBase,
      TMPDIR: '/dev/shm/tmp',
      ...variables,
    });
  }

  capio(args: string[], variables?: NodeJS.ProcessEnv): Running {
    return this.start(process.execPath, [CAPIO, ...args], variables);
  }

  /** A step through `capio exec`. */
  exec(step: string, body: string, ...flags: string[]): Running {
    return this.capio(execArguments(this.#cluster, step, body, flags));
  }

  /** A step with nothing but variables. */
  bare(step: string, body: string, variables: NodeJS.ProcessEnv = {}): Running {
    return this.start(...bareArguments(this.#cluster, step, body, variables));
  }

  hostPid(pid: number): number {
    return this.machine.hostPid(pid);
  }

  /** Runs a short shell command in CAPIO_DIR without the shim, and returns what it prints. */
  sh(command: string): string {
    return this.machine.sh(command);
  }
}

let sharedKey: Buffer | undefined;

export class Cluster extends Sandbox {
  readonly kind: Kind;
  readonly nodes: ClusterNode[];
  /** What `up` was given, for a daemon that is started again. */
  serverOptions: ServerOptions = {};

  constructor(config: object, { kind, size = 2, prepare: first }: ClusterOptions) {
    super(config);
    this.kind = kind;
    this.nodes = Array.from({ length: size }, (_, index) => new ClusterNode(this, index));
    onTestFailed(() => console.error(this.log));
    if (first) prepare(this, first);
  }

  /** The machines, with no daemon yet. Call `needsCluster` first. */
  static boot(config: object, options: ClusterOptions): Promise<Cluster> {
    return new Cluster(config, options).boot();
  }

  async boot(): Promise<this> {
    fs.renameSync(this.dir, this.nodes[0].disk);
    fs.mkdirSync(this.dir);
    const bridge = await hold(['--net'], 'ip link add switch up type bridge');
    await Promise.all(this.nodes.map((node) => node.boot(bridge)));
    return this;
  }

  override get clientDir(): string {
    return this.nodes[0].clientDir;
  }

  /** The value of `--peers`. */
  get peers(): string {
    return this.nodes.map(({ name, address }) => `${name}=${address}:${PORT}`).join();
  }

  /** The value of `--key`. */
  get key(): string {
    const file = path.join(this.root, 'key');
    if (fs.existsSync(file)) return file;
    if (sharedKey) fs.writeFileSync(file, sharedKey, { mode: 0o600 });
    else execFileSync(process.execPath, [CAPIO, 'keygen', file], { stdio: 'pipe' });
    sharedKey ??= fs.readFileSync(file);
    return file;
  }

  /** What all the daemons have logged. */
  get log(): string {
    const logOf = ({ name, servers }: ClusterNode) =>
      servers.map(({ stderr }) => `daemon of node ${name}:\n${stderr}`);
    return this.nodes.flatMap(logOf).join('');
  }

  /** Starts every daemon, and waits until all have joined and know the kind of cluster. */
  async up(options: ServerOptions = {}): Promise<this> {
    this.serverOptions = options;
    await Promise.all(this.nodes.map((node) => node.up()));
    const nodes = this.nodes.map(() => ({ state: 'joined' }));
    await eventually(async () =>
      expect((await this.nodes[0].client.status()).cluster).toMatchObject({
        nodes,
        directory: this.kind,
      }),
    );
    return this;
  }

  /** Drops all packets between the two, with no word to either. */
  partition(one: ClusterNode, other: ClusterNode): void {
    for (const [here, there] of [
      [one, other],
      [other, one],
    ]) {
      here.sh(`nft 'add table ip partition
        add chain ip partition input { type filter hook input priority 0; }
        add rule ip partition input ip saddr ${there.address} drop'`);
    }
  }

  /** Ends every partition. */
  heal(): void {
    for (const node of this.nodes) node.sh('nft flush ruleset');
  }
}
