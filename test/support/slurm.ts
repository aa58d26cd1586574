// A real Slurm, shared by the tests of a file: a login machine with slurmctld, and two compute nodes.
// Each has its own network, mounts, process ids and /dev/shm, so nothing outlives the file's tests.
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { afterAll, beforeEach, expect, onTestFailed, onTestFinished } from 'vitest';
import { eventually, type Running, type Sandbox } from './cli.js';
import { JOIN_NETWORK, type Kind, MOUNT, needsCluster } from './cluster.js';
import { hold, MACHINE, Machine } from './namespaces.js';
import { needs } from './workflow.js';

const NODES = ['n1', 'n2'] as const;
const HOSTS = ['login', ...NODES] as const;
type Host = (typeof HOSTS)[number];

const addressOf = (host: Host) => `192.0.2.${HOSTS.indexOf(host) + 1}`;

/** CPUs and memory are both accounted, so job steps that do not overlap would wait for each other. */
function slurmConf(root: string): string {
  return `ClusterName=test
SlurmctldHost=login
AuthInfo=socket=${root}/munge.socket
StateSaveLocation=${root}/state
SlurmdSpoolDir=${root}/spool-%n
SlurmctldPidFile=${root}/login.pid
SlurmdPidFile=${root}/%n.pid
PlugStackConfig=/dev/null
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=100
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=2
${NODES.map((node, i) => `NodeName=${node} Port=${6820 + i} CPUs=2 RealMemory=1000`).join('\n')}
PartitionName=all Nodes=ALL Default=YES State=UP
`;
}

const BOOT = `${JOIN_NETWORK}
mount -t proc proc /proc
mount -t tmpfs tmpfs /dev/shm
mount --bind "$ROOT/hosts" /etc/hosts
cd "$ROOT"`;

const START_CONTROLLER = `munged --foreground --force --socket="$ROOT/munge.socket" --key-file=munge.key \\
  --pid-file="$ROOT/munge.pid" --seed-file="$ROOT/munge.seed" &> munge.log &
until [ -S munge.socket ]; do kill -0 $!; sleep 0.01; done
slurmctld -D &> login.log &
until ss -Hltn | grep -q :6817; do kill -0 $!; sleep 0.01; done`;

const START_NODE = `slurmd -D -N "$NAME" &> "$NAME.log" &
until ss -Hltn | grep -q .; do kill -0 $!; sleep 0.01; done`;

export class Slurm {
  #root = '';
  #booted: Promise<void> | undefined;
  readonly #holders = new Map<Host, number>();
  readonly #releases: (() => Promise<void>)[] = [];

  /** Call in a file or a `describe`. Slurm starts before its first test, and stops after its last. */
  constructor() {
    beforeEach(async (context) => {
      needsCluster(context);
      needs(context, 'munged', 'slurmctld', 'slurmd');
      onTestFailed(() => console.error(this.#log));
      await (this.#booted ??= this.#boot());
    });
    afterAll(async () => {
      await Promise.all(this.#releases.map((release) => release()));
      if (this.#root) fs.rmSync(this.#root, { recursive: true });
    });
  }

  /** Runs a short shell command in the box's CAPIO_DIR, and returns what it prints. */
  sh(box: Sandbox, host: Host, command: string): string {
    return this.#machine(box, host).sh(`export SLURM_CONF=${this.#conf}\n${command}`);
  }

  start(box: Sandbox, host: Host, [program, ...args]: string[], env?: NodeJS.ProcessEnv): Running {
    const variables = { SLURM_CONF: this.#conf, HOME: box.side, ...env };
    return this.#machine(box, host).start(program, args, variables);
  }

  /** Runs a command on `host` with all of both nodes allocated, unless `flags` say otherwise. */
  salloc(box: Sandbox, command: string[], { host = 'n1' as Host, flags = [] as string[] } = {}) {
    const all = ['--nodes=2', '--ntasks-per-node=1', '--cpus-per-task=2'];
    return this.start(box, host, ['salloc', '--quiet', ...all, ...flags, ...command]);
  }

  /** Gives each node an empty CAPIO_DIR of its own, or the box's through caches that never expire. */
  mount(box: Sandbox, kind: Kind): void {
    for (const node of NODES) {
      const disk = kind === 'shared' ? box.dir : `${box.dir}-of-${node}`;
      this.sh(box, node, `DIR=${box.dir} DISK=${disk}; mkdir -p $DISK\n${MOUNT[kind]}`);
      onTestFinished(() => void this.sh(box, node, `umount --lazy ${box.dir}`));
    }
  }

  /** Waits until the nodes have nothing in /dev/shm, and no process that Slurm or a run started. */
  async expectNothingLeft(box: Sandbox): Promise<void> {
    // Session 0 is one outside the machine: that of slurmd, and of what a test started itself.
    const look = `ls -A /dev/shm; ps -e -o sid=,args= | awk '$1 != 0 && $2 != "bindfs" { $1 = ""; print }'`;
    const leftOn = (node: Host) => this.sh(box, node, look).split('\n').filter(Boolean);
    await eventually(() => expect(NODES.flatMap(leftOn)).toEqual([]));
  }

  get #conf(): string {
    return path.join(this.#root, 'slurm.conf');
  }

  get #log(): string {
    const files = HOSTS.map((host) => path.join(this.#root, `${host}.log`)).filter(fs.existsSync);
    return files.map((file) => fs.readFileSync(file, 'utf8').slice(-1000)).join('\n');
  }

  #machine(box: Sandbox, host: Host): Machine {
    return new Machine(box, this.#holders.get(host) as number);
  }

  async #boot(): Promise<void> {
    const root = (this.#root = fs.mkdtempSync(path.join(os.tmpdir(), 'capio-slurm-')));
    const hosts = HOSTS.map((host) => `${addressOf(host)} ${host}\n`).join('');
    fs.writeFileSync(path.join(root, 'hosts'), `127.0.0.1 localhost\n${hosts}`);
    fs.writeFileSync(path.join(root, 'munge.key'), randomBytes(128), { mode: 0o600 });
    fs.writeFileSync(this.#conf, slurmConf(root));
    const atEnd = (release: () => Promise<void>) => void this.#releases.push(release);
    const bridge = await hold(['--net'], 'ip link add switch up type bridge', {}, atEnd);
    const boot = async (host: Host, start: string) => {
      const variables = {
        NAME: host,
        ADDRESS: addressOf(host),
        SWITCH: `/proc/${bridge}/ns/net`,
        ROOT: root,
        SLURM_CONF: this.#conf,
      };
      this.#holders.set(host, await hold(MACHINE, `${BOOT}\n${start}`, variables, atEnd));
    };
    await boot('login', START_CONTROLLER);
    await Promise.all(NODES.map((node) => boot(node, START_NODE)));
  }
}
