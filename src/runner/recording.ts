// A recorder for the length of one run.
import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { DaemonError } from '../client/daemon-error.js';
import type { ShimOptions } from '../protocol/environment.js';
import type { Observations, RecorderReply, RecorderRequest } from '../protocol/recording.js';
import { RECORDER } from './programs.js';

let recordings = 0;

export class Recording {
  readonly #workflow = `learning-${process.pid}-${recordings++}`;
  readonly #child: ChildProcess;
  readonly #exited: Promise<unknown>;

  /** `dir` is canonical. */
  static async start(dir: string): Promise<Recording> {
    const recording = new Recording(dir);
    try {
      await recording.#ask();
    } catch (error) {
      await recording.close();
      throw error;
    }
    return recording;
  }

  private constructor(private readonly dir: string) {
    // Detached, so that Ctrl-C leaves it to end with us and clean up.
    this.#child = fork(RECORDER, [dir, this.#workflow], {
      detached: true,
      execArgv: [],
      serialization: 'advanced',
      stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
    });
    this.#child.on('error', () => undefined);
    this.#exited = new Promise((resolve) => this.#child.on('exit', resolve));
  }

  shimOptions(step: string, instance: string): ShimOptions {
    return { dir: this.dir, workflow: this.#workflow, step, instance };
  }

  /** Only where steps run one at a time. */
  async stepEnded(step: string): Promise<void> {
    await this.#ask({ op: 'step_ended', step });
  }

  async observations(): Promise<Observations> {
    return (await this.#ask({ op: 'finish' })).observations as Observations;
  }

  async close(): Promise<void> {
    this.#child.ref();
    if (this.#child.connected) this.#child.disconnect();
    await this.#exited;
  }

  async #ask(request?: RecorderRequest): Promise<RecorderReply> {
    const child = this.#child;
    child.ref();
    child.channel?.ref();
    if (request) child.send(request);
    const lost = this.#exited.then(() => [{ error: 'the process that records the run has died' }]);
    const [reply] = (await Promise.race([once(child, 'message').catch(() => lost), lost])) as [
      RecorderReply,
    ];
    // Or a workflow's function that never calls back would go unnoticed.
    child.unref();
    child.channel?.unref();
    if (reply.error !== undefined) throw new DaemonError(reply.error);
    return reply;
  }
}
