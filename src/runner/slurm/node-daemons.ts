// A capio-server on every node of the allocation, for the length of one run.
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, DaemonError } from '../../client/index.js';
import type { Status } from '../../protocol/control.js';
import { type LogRecord, parseLogLine } from '../daemon-log.js';
import { SERVER } from '../programs.js';
import type { Allocation } from './allocation.js';
import { Srun } from './srun.js';

const LOOK_MS = 20;
const LAST_LINES = 10;

/**
 * $0 is CAPIO_DIR, which a node with a disk of its own may not have yet. The daemon is stopped at
 * the end of the input. srun says nothing of a task that ends well before the others, so this does.
 */
const KEEPER = `mkdir -p -- "$0"
exec 3<&0
"$@" --for=$$ --launched 3<&- & daemon=$!
trap '' TERM
{ cat; kill -HUP $daemon; } <&3 >/dev/null 2>&1 &
wait $daemon
echo "daemon ended: $?" >&2`;
const ENDED = /^daemon ended: (\d+)$/;

export interface NodeDaemonOptions {
  readonly dir: string;
  readonly workflow: string;
  /** For capio-server, with absolute paths. */
  readonly flags: readonly string[];
  /** Default, and the least: `info`. */
  readonly logLevel?: 'debug' | 'trace';
  readonly onLog: (record: LogRecord, node: string | undefined) => void;
}

export class NodeDaemons {
  /** To the daemon of this node. */
  readonly client: Client;
  /** Resolves, with the reason, when the first of them has ended. */
  readonly exited: Promise<string>;
  readonly #srun: Srun;
  readonly #logEnded: Promise<unknown>;
  /** By node. Those of srun itself have none. */
  readonly #lastWords = new Map<string | undefined, string[]>();
  #ready = 0;
  #exit: string | undefined;
  #announce: (reason: string) => void = () => undefined;

  constructor(
    private readonly allocation: Allocation,
    private readonly options: NodeDaemonOptions,
  ) {
    const { dir, workflow, flags, logLevel = 'info' } = options;
    const { nodes } = allocation;
    this.client = new Client({ dir, workflow, patienceMs: 0, reuses: true });
    this.exited = new Promise((resolve) => {
      this.#announce = (reason) => resolve((this.#exit ??= reason));
    });
    this.#srun = new Srun(allocation, {
      name: 'capio-server',
      seats: { nodes, tasks: nodes.length },
      flags: ['--ntasks-per-node=1', '--gres=none', '--mpi=none', '--label'],
      command: ['/bin/sh', '-c', KEEPER, dir, process.execPath, SERVER, `--dir=${dir}`, ...flags],
      env: {
        ...process.env,
        CAPIO_WORKFLOW_NAME: workflow,
        CAPIO_LOG_LEVEL: logLevel,
        CAPIO_LOG_DIR: '',
      },
      stderr: 'pipe',
    });
    const { stderr, ending } = this.#srun;
    const lines = stderr && createInterface(stderr).on('line', (line) => this.#hear(line));
    this.#logEnded = lines ? once(lines, 'close') : Promise.resolve();
    void Promise.all([ending, this.#logEnded]).then(([{ failure = 'has ended' }]) =>
      this.#announce(`the srun of the daemons ${failure}${this.#wordsOf(undefined)}`),
    );
  }

  /** Resolves when all have joined. */
  async formed(): Promise<Status> {
    const size = this.allocation.nodes.length;
    for (; this.#exit === undefined; await sleep(LOOK_MS)) {
      // Until then, the daemon that answers may be that of another run.
      if (this.#ready < size) continue;
      const status = await this.client.status().catch(() => undefined);
      if (status && !status.cluster) throw new DaemonError('the daemons have formed no cluster');
      if (status?.cluster?.nodes.length === size && status.cluster.directory) return status;
    }
    throw new DaemonError(this.#exit);
  }

  /** Lets this process end while they run. They then stop. */
  unref(): void {
    this.#srun.unref();
  }

  /** Resolves when every node has cleaned up. */
  async stop(): Promise<void> {
    // Through the cluster, so that no node takes another's end for a loss.
    if (this.#ready === this.allocation.nodes.length && this.#exit === undefined)
      await Promise.race([this.client.stop().catch(() => undefined), this.exited]);
    this.client.close();
    this.#srun.hangUp();
    await this.#srun.awaitEnd();
  }

  #hear(labelled: string): void {
    const [, task, line = labelled] = /^ *(\d+): (.*)$/s.exec(labelled) ?? [];
    const node = task === undefined ? undefined : this.allocation.nodes[Number(task)]?.name;
    const log = parseLogLine(line);
    if (typeof log !== 'string') {
      if (log.msg === 'ready') this.#ready += 1;
      return this.options.onLog(log, node);
    }
    const status = ENDED.exec(log)?.[1];
    if (status === undefined) {
      const earlier = this.#lastWords.get(node) ?? [];
      return void this.#lastWords.set(node, [...earlier, log].slice(-LAST_LINES));
    }
    const how = status === '0' ? 'was stopped' : `ended with status ${status}`;
    this.#announce(`the daemon on node ${node} ${how}${this.#wordsOf(node)}`);
  }

  #wordsOf(node: string | undefined): string {
    const words = this.#lastWords.get(node);
    return words ? `: ${words.join('; ')}` : '';
  }
}
