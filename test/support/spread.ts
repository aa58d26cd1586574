// Lets the contract's tests run with each step on another node. vitest.config.js says which do.
import { createHash } from 'node:crypto';
import { expect, type TestContext } from 'vitest';
import type { Client } from '../../src/client/index.js';
import type { Running } from './cli.js';
import { Cluster, type ClusterNode, type Kind, KINDS, type ServerOptions } from './cluster.js';
import { execArguments } from './daemon.js';

export const CLUSTER = process.env.CAPIO_TEST_CLUSTER as Kind | undefined;

const MOST_NODES = 3;

/** Skips a test that by its nature says nothing about these kinds of cluster. */
export function notIn({ skip }: TestContext, kinds: readonly Kind[], reason: string): void {
  if (CLUSTER && kinds.includes(CLUSTER)) skip(reason);
}

function digestOfName(): Buffer {
  return createHash('sha256').update(`${expect.getState().currentTestName}`).digest();
}

/** To save time, a quarter of the tests run in each kind. */
export function isItsTurn(): boolean {
  return !!process.env.CAPIO_TEST_BOTH || KINDS[digestOfName()[1] % (2 * KINDS.length)] === CLUSTER;
}

/** Which step is on the lead differs by test and by kind. CAPIO_TEST_TURN=1 moves each a node on. */
function turnOf(kind: Kind): number {
  const [byName] = digestOfName();
  return byName + KINDS.indexOf(kind) + Number(process.env.CAPIO_TEST_TURN ?? 0);
}

/** What a daemon has logged, as `capio run` would say it. */
function messagesOf({ stderr }: Running): string {
  return stderr.replace(/^\{.*\}$/gm, (line) => JSON.parse(line).msg);
}

/** A cluster that stands in for a `Site`. The first step of the graph has a node to itself. */
export class Spread extends Cluster {
  readonly #steps: string[];
  readonly #turn = turnOf(this.kind);

  constructor(config: object) {
    const steps = (config as { IO_Graph: { name: string }[] }).IO_Graph.map(({ name }) => name);
    super(config, { kind: CLUSTER as Kind, size: Math.min(Math.max(steps.length, 2), MOST_NODES) });
    this.#steps = steps;
  }

  get client(): Client {
    return this.nodeOf(this.#steps[this.#steps.length - 1]).client;
  }

  nodeOf(step: string): ClusterNode {
    const [index, size] = [this.#steps.indexOf(step), this.nodes.length];
    const place = index === 0 ? 0 : 1 + (index % (size - 1));
    return this.nodes[(place + this.#turn) % size];
  }

  exec(step: string, body: string, ...flags: string[]): Running {
    return this.nodeOf(step).exec(step, body, ...flags);
  }

  bare(step: string, body: string, variables?: NodeJS.ProcessEnv): Running {
    return this.nodeOf(step).bare(step, body, variables);
  }

  /** What a job script does: starts the daemons and the steps, waits for these, and stops those. */
  launch(steps: Record<string, string>, options: ServerOptions): Pick<Running, 'done' | 'stderr'> {
    const commands: Running[] = [];
    const stderr = () =>
      [
        ...commands.map(({ stderr }) => stderr),
        ...this.nodes.flatMap(({ servers }) => servers.map(messagesOf)),
      ].join('');
    const run = async () => {
      await (await this.boot()).up(options);
      for (const [step, body] of Object.entries(steps)) {
        commands.push(this.nodeOf(step).capio(execArguments(this, step, body, []), options.env));
      }
      // No step is stopped at another's failure, so each has to come to its own end.
      const bodies = Object.values(steps);
      const ending = commands.filter((_, i) => !bodies[i].includes('await never'));
      const ends = await Promise.all(ending.map(({ done }) => done));
      const isGood = ends.every(({ status }) => status === 0) && (await this.#endsWell());
      await this.client.stop();
      await Promise.all(this.nodes.map(({ server }) => server.done));
      return {
        status: isGood ? 0 : 1,
        stdout: ends.map(({ stdout }) => stdout).join(''),
        stderr: stderr(),
      };
    };
    return {
      done: run(),
      get stderr() {
        return stderr();
      },
    };
  }

  async #endsWell(): Promise<boolean> {
    await this.client.settled();
    const { steps, incomplete } = await this.client.status();
    return incomplete.length === 0 && steps.every(({ state }) => state === 'ended');
  }
}
