// The daemon of one node: in this process, which is cheap, or in one that can be killed.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { ClusterDaemon } from '../../dist/cluster/cluster-daemon.js';
import { parseWorkflow } from '../../dist/language/index.js';
import { ENVIRONMENT } from './stage.mjs';

const LOST_AFTER_MS = 30_000;

/**
 * @typedef {object} Seat
 * @property {object} config
 * @property {string} dir
 * @property {string} address Where the others reach it, whichever port it listens on.
 * @property {object} member `node`, `rank`, `size`, `key` and `lead` of its membership.
 *
 * @typedef {{ listening(port: number): void, error(message: string): void }} Observer
 */

/** @type {(seat: Seat, observer: Observer) => Promise<{ stop(): Promise<unknown> }>} */
export function startHere({ config, dir, address, member }, { listening, error }) {
  const { workflow } = parseWorkflow(JSON.stringify(config), { file: 'capio.json', dir });
  const ignore = () => undefined;
  const logger = { trace: ignore, debug: ignore, info: ignore, warn: ignore };
  return ClusterDaemon.start({
    workflow,
    dir,
    resume: true,
    lostAfterMs: LOST_AFTER_MS,
    logger: { ...logger, error: (...parts) => error(parts.at(-1)) },
    membership: {
      ...member,
      listen: '127.0.0.1:0',
      listening: (port) => (listening(port), address),
      close: ignore,
    },
  });
}

/** As `startHere`, but `stop` kills it. */
export async function startApart(seat, { listening, error }) {
  const child = fork(import.meta.filename, [JSON.stringify(seat)], {
    env: ENVIRONMENT,
    execArgv: [],
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
  });
  const closed = once(child, 'close');
  child.stderr.setEncoding('utf8').on('data', error);
  const ready = new Promise((resolve) =>
    child.on('message', ({ port }) => (port ? listening(port) : resolve())),
  );
  await Promise.race([ready, closed]);
  return { stop: () => (child.kill('SIGKILL'), closed) };
}

if (process.argv[1] === import.meta.filename) {
  process.on('disconnect', () => process.exit(1));
  const observer = { listening: (port) => process.send({ port }), error: console.error };
  await startHere(JSON.parse(process.argv[2]), observer);
  process.send({});
}
