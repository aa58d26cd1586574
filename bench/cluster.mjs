// Runs steps on a node-local cluster whose nodes are directories and ports of this host.
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Client } from '../dist/client/index.js';
import { writeNewKey } from '../dist/cluster/key.js';
import { CAPIO } from './capioflow.mjs';
import { Gated, withUsage } from './gated.mjs';
import { spanOf } from './programs.mjs';

const server = fileURLToPath(new URL('../dist/cli/capio-server.cjs', import.meta.url));
/** The step stays until its input ends, so that its end is neither timed nor counted. */
const GATE = 'echo; read -r go; "$@" || exit; read -r end; exit 0';
const PATIENCE_MS = 60_000;

async function freePorts(count) {
  const listeners = Array.from({ length: count }, () => net.createServer().listen(0, '127.0.0.1'));
  await Promise.all(listeners.map((listener) => once(listener, 'listening')));
  const ports = listeners.map((listener) => listener.address().port);
  await Promise.all(listeners.map((listener) => once(listener.close(), 'close')));
  return ports;
}

function configOf(steps, mode) {
  const entryOf = ({ name, reads, writes }) =>
    reads
      ? { name, input_stream: [reads] }
      : {
          name,
          output_stream: [writes],
          streaming: [{ name: [writes], committed: 'on_close', mode }],
        };
  return { name: 'bench', IO_Graph: steps.map(entryOf) };
}

async function startNodes(root, size, config) {
  const [configFile, key] = ['capio.json', 'key'].map((name) => path.join(root, name));
  fs.writeFileSync(configFile, JSON.stringify(config));
  writeNewKey(key);
  const ports = await freePorts(size);
  const peers = ports.map((port, i) => `n${i}=127.0.0.1:${port}`).join();
  return ports.map((_, i) => {
    const dir = path.join(fs.realpathSync(root), `n${i}`);
    fs.mkdirSync(dir);
    const flags = [
      '-c',
      configFile,
      '--dir',
      dir,
      '--node',
      `n${i}`,
      '--peers',
      peers,
      '--key',
      key,
    ];
    const client = new Client({ dir, patienceMs: PATIENCE_MS });
    return { dir, client, daemon: new Gated([server, ...flags], dir) };
  });
}

async function joined(nodes) {
  for (const end = performance.now() + PATIENCE_MS; performance.now() < end; await sleep(50)) {
    const { cluster } = await nodes[0].client.status();
    if (cluster.nodes.length === nodes.length && cluster.directory === 'node-local') return;
  }
  throw new Error(`${nodes.length} daemons did not form a node-local cluster`);
}

async function messagesSent(nodes) {
  const statuses = await Promise.all(nodes.map(({ client }) => client.status()));
  return statuses.reduce((sum, { cluster }) => sum + cluster.sent.messages, 0);
}

/**
 * A step is `{ name, node, command }` with the pattern that it `reads` or `writes`. Node 0 leads.
 * `meanwhile` gets the daemons' processes, and a signal that the steps are done.
 */
export async function runAcross(root, { steps, mode, meanwhile }) {
  const size = new Set(steps.map(({ node }) => node)).size;
  const nodes = await startNodes(root, size, configOf(steps, mode));
  const daemons = nodes.map(({ daemon }) => daemon);
  // A daemon prints nothing, so its `line` only tells why it has ended.
  await Promise.race([joined(nodes), ...daemons.map((daemon) => daemon.line())]);
  const started = steps.map(({ name, node, command }) => {
    const { dir } = nodes[node];
    const flags = ['--app', name, '--dir', dir];
    return new Gated([CAPIO, 'exec', ...flags, '--', 'sh', '-c', GATE, 'sh', ...command], dir);
  });
  await Promise.all(started.map((step) => step.line()));

  const before = await messagesSent(nodes);
  const result = await withUsage(daemons, async () => {
    const done = new AbortController();
    const beside = meanwhile?.(
      daemons.map(({ child }) => child),
      done.signal,
    );
    const printed = await Promise.all(started.map((step) => step.go())).finally(() => {
      done.abort();
      return beside;
    });
    return { seconds: spanOf(printed.join(' ')) };
  });
  const allMessages = (await messagesSent(nodes)) - before;

  await Promise.all(started.map((step) => step.end()));
  await nodes[0].client.stop();
  await Promise.all(daemons.map((daemon) => daemon.end()));
  for (const { client } of nodes) client.close();
  return { ...result, allMessages };
}
