// A generated workflow with its steps spread over several daemons, on the loopback interface.
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from '../../dist/client/index.js';
import { makeKey } from '../../dist/cluster/key.js';
import { shimVariables } from '../../dist/protocol/environment.js';
import { runtimeDirectory } from '../../dist/protocol/runtime.js';
import { startApart, startHere } from './node-daemon.mjs';
import { NodeDirectories } from './node-directories.mjs';
import { Random } from './random.mjs';
import { Relay } from './relay.mjs';
import { hangOf, onStage, withFaults } from './runs.mjs';

/**
 * Where each step runs, and what happens at the cue: `victim` is killed and started again or, with
 * `cutMs`, cannot be called for so long.
 * @param {import('./generate.mjs').Generated} generated
 * @param {{ cluster: string, nodes: number, partition?: boolean }} options
 */
export function layOut({ seed, steps, restart }, { cluster, nodes, partition }) {
  const random = new Random(-seed);
  const places = Object.fromEntries(steps.map(({ name }) => [name, random.int(0, nodes - 1)]));
  const layout = { cluster, nodes, places };
  if (!restart) return layout;
  const victim = random.pick([0, ...Object.values(places)]);
  const afterMs = random.pick([0, random.int(1, 40)]);
  return { ...layout, victim, afterMs, cutMs: partition ? random.int(10, 400) : undefined };
}

class Nodes {
  messages = [];
  #nodes = [];
  #key = makeKey();

  constructor(config, layout) {
    this.config = config;
    this.layout = layout;
  }

  async add(dir) {
    const relay = new Relay();
    const rank = this.#nodes.length;
    const lead = this.#nodes[0]?.seat.address;
    const member = { node: `n${rank}`, rank, size: this.layout.nodes, key: this.#key, lead };
    const seat = { config: this.config, dir, address: await relay.open(), member };
    this.#nodes.push({ relay, seat });
    await this.#start(rank);
  }

  async disturb() {
    const { victim, afterMs, cutMs } = this.layout;
    const { relay, daemon } = this.#nodes[victim];
    await sleep(afterMs);
    if (cutMs) return relay.cut(cutMs);
    relay.port = undefined;
    await daemon.stop();
    await this.#start(victim);
  }

  /** The lead goes last, or it would wait for a node that was killed. */
  async close() {
    for (const { daemon } of this.#nodes.toReversed()) await daemon?.stop();
    for (const { relay, seat } of this.#nodes) {
      relay.close();
      for (const workflow of [this.config.name, undefined])
        fs.rmSync(runtimeDirectory(seat.dir, workflow), { recursive: true, force: true });
    }
  }

  async #start(rank) {
    const node = this.#nodes[rank];
    const start = rank === this.layout.victim && !this.layout.cutMs ? startApart : startHere;
    node.daemon = await start(node.seat, {
      listening: (port) => (node.relay.port = port),
      error: (message) => this.messages.push(`n${rank}: ${message}`),
    });
  }
}

/** Until then the daemons' marks are in the directories. A node without steps may be late. */
async function allJoined(client, size) {
  while ((await client.status()).cluster.nodes.length < size) await sleep(10);
}

/** Bare steps, which start without waiting for the nodes to have joined. */
export function runOnCluster(generated, layout) {
  return onStage(generated, async (stage) => {
    const directories = new NodeDirectories(stage, layout.cluster);
    const nodes = new Nodes(generated.config, layout);
    let client, disturbance;
    try {
      for (let rank = 0; rank < layout.nodes; rank++) await nodes.add(await directories.add());
      const { dirs } = directories;
      client = new Client({ dir: dirs[0], patienceMs: 20_000 });
      const variablesOf = (step) => shimVariables({ dir: dirs[layout.places[step]], step }, {});
      const settled = stage
        .play('at-once', withFaults(generated.steps, variablesOf), {
          onCue: () => (disturbance = nodes.disturb()),
        })
        .then(() => disturbance)
        .then(() => allJoined(client, layout.nodes))
        .then(() => client.settled());
      const hang = await hangOf(settled, () => client.status().catch(String));
      const result = { hang, messages: [...nodes.messages], restarted: !!disturbance };
      if (hang) return result;
      const { steps, incomplete } = await client.status();
      const failed = incomplete.length > 0 || steps.some(({ state }) => state !== 'ended');
      return { ...result, failed, files: directories.files() };
    } finally {
      await disturbance;
      client?.close();
      await nodes.close();
      await directories.close();
    }
  });
}
