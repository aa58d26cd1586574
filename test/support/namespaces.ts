// Linux namespaces that last as long as the test. They have no names, and each set is held by a
// shell that ends with its standard input, so even a test runner that is killed leaves none.
import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { onTestFinished } from 'vitest';
import type { Running, Sandbox } from './cli.js';

// Only a child enters a pid namespace. nsenter would stop whenever its own child does, and stay so;
// `timeout` with no limit only waits, and ends as its child has.
const FORK = ['--no-fork', 'timeout', '--foreground', '0'];

/** Registers what ends the namespaces, for those that outlive a test. */
type AtEnd = (release: () => Promise<void>) => void;

/** Runs `setUp` in new namespaces, and resolves to a process that is in them. */
export async function hold(
  kinds: string[],
  setUp: string,
  variables: NodeJS.ProcessEnv = {},
  atEnd: AtEnd = onTestFinished,
): Promise<number> {
  const shell = ['bash', '-ec', `${setUp}\necho ready; read -r _`];
  const holder = spawn('unshare', [...kinds, ...shell], { env: { ...process.env, ...variables } });
  let stderr = '';
  holder.stderr.on('data', (text) => (stderr += text));
  const closed = once(holder, 'close');
  atEnd(async () => {
    holder.stdin.destroy();
    await closed;
  });
  const isReady = await Promise.race([
    once(holder.stdout, 'data').then(() => true),
    closed.then(() => false),
  ]);
  if (!isReady) throw new Error(`could not set up namespaces: ${stderr}`);
  return holder.pid as number;
}

export const MACHINE = ['--net', '--mount', '--uts', '--pid', '--fork', '--kill-child'];

/** Its own network, mounts, host name and process ids. All in it are killed when the test ends. */
export class Machine {
  readonly #box: Sandbox;
  readonly #pidNamespace: string;
  readonly #entry: string[];

  constructor(box: Sandbox, holder: number) {
    this.#box = box;
    this.#pidNamespace = `/proc/${holder}/ns/pid_for_children`;
    const namespaces = ['--net', '--mount', '--uts', `--pid=${this.#pidNamespace}`];
    this.#entry = [`--target=${holder}`, ...namespaces, ...FORK, 'env', `--chdir=${box.root}`];
  }

  /** `setUp` still sees the host's /proc. */
  static async boot(box: Sandbox, setUp: string, variables: NodeJS.ProcessEnv): Promise<Machine> {
    return new Machine(box, await hold(MACHINE, `${setUp}\nmount -t proc proc /proc`, variables));
  }

  /** As `Sandbox.start`. `child.kill` reaches the program, but `child.pid` is its parent's. */
  start(program: string, args: string[], variables: NodeJS.ProcessEnv = {}): Running {
    // Through `env`, or nsenter would run under the shim.
    const settings = Object.entries(variables).flatMap(([name, value]) =>
      value === undefined ? [] : `${name}=${value}`,
    );
    const running = this.#box.start('nsenter', [...this.#entry, ...settings, program, ...args]);
    passSignalsOn(running.child);
    return running;
  }

  /** Runs a short shell command in CAPIO_DIR without the shim, and returns what it prints. */
  sh(command: string): string {
    const shell = ['bash', '-ec', `cd "$0"\n${command}`, this.#box.dir];
    const env = { ...process.env, SIDE: this.#box.side, LC_ALL: 'C' };
    return execFileSync('nsenter', [...this.#entry, ...shell], {
      env,
      encoding: 'utf8',
      stdio: 'pipe',
      timeout: 30_000,
    });
  }

  /** The id by which this process can signal the one that calls itself `pid` here. */
  hostPid(pid: number): number {
    const namespace = fs.readlinkSync(this.#pidNamespace);
    const innermost = new RegExp(`^NSpid:.*\\t${pid}$`, 'm');
    for (const entry of fs.readdirSync('/proc').filter((name) => /^\d+$/.test(name))) {
      try {
        if (fs.readlinkSync(`/proc/${entry}/ns/pid`) !== namespace) continue;
        if (innermost.test(fs.readFileSync(`/proc/${entry}/status`, 'utf8'))) return Number(entry);
      } catch {
        // It has ended meanwhile.
      }
    }
    throw new Error(`no process ${pid} on that machine`);
  }
}

function passSignalsOn(parent: ChildProcess): void {
  const signalParent = parent.kill.bind(parent);
  parent.kill = (signal = 'SIGTERM') => {
    // Stopped, it cannot fork between the look and the signal.
    if (!signalParent('SIGSTOP')) return false;
    const { pid } = parent;
    const child = Number(fs.readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8'));
    if (!child && signal === 'SIGSTOP') return true;
    try {
      process.kill(child || (pid as number), signal);
    } catch {
      // It was reaped before the stop took effect.
    }
    return signalParent('SIGCONT');
  };
}
