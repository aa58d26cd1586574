// Rank 0 of a launch: it listens, and writes the meeting file.
import { once } from 'node:events';
import { createServer, isIPv6 } from 'node:net';
import os from 'node:os';
import { DaemonStartError } from '../../server/errors.js';
import { isAlive } from '../../server/processes.js';
import { formatKey, makeKey, parseKey } from '../key.js';
import type { Membership } from '../membership.js';
import { formatAddress } from './address.js';
import type { LaunchOptions } from './launched.js';
import { digestOf, type Meeting, type MeetingFile, SET_MEETING_DIR } from './meeting.js';
import { addressesOf, ownAddresses } from './own-addresses.js';

function firstWritable(files: readonly MeetingFile[]): MeetingFile {
  const problems: string[] = [];
  for (const file of files) {
    const problem = file.prepare();
    if (problem === undefined) return file;
    problems.push(problem);
  }
  const why = problems.join(', and ') || 'there is no home directory';
  throw new DaemonStartError(`the daemons have no place to meet: ${why}; ${SET_MEETING_DIR}`);
}

async function isFree(port: number): Promise<boolean> {
  const server = createServer().listen(port);
  try {
    await once(server, 'listening');
    await once(server.close(), 'close');
    return true;
  } catch {
    return false;
  }
}

/** The others still dial the port of a lead that was killed. 0 is any. */
async function portAfter(earlier: Meeting, { workflow, notify }: LaunchOptions): Promise<number> {
  const { port, pid, host } = earlier;
  if (await isFree(port)) return port;
  if (host === os.hostname() && isAlive(pid)) {
    throw new DaemonStartError(
      `pid ${pid} already leads workflow "${workflow}" in this launch; ` +
        'end it with `capio stop`, or give each cluster its own CAPIO_MEETING_DIR',
    );
  }
  notify(
    `port ${port}, which the last lead had, is taken; restart the daemons that knew that lead`,
  );
  return 0;
}

export async function lead(
  files: readonly MeetingFile[],
  options: LaunchOptions,
): Promise<Membership> {
  const { launch, networkInterface, node = launch.host } = options;
  const addresses =
    networkInterface === undefined
      ? await ownAddresses(launch.launcher === 'srun' ? launch.host : undefined)
      : addressesOf(networkInterface).slice(0, 1);
  const best = addresses[0]!;
  const any = isIPv6(best) ? '::' : '*';
  const file = firstWritable(files);
  const earlier = file.read();
  const key = options.key ?? (earlier?.key ? parseKey(earlier.key, file.path) : makeKey());
  let isWritten = false;
  return {
    node,
    rank: 0,
    size: launch.size,
    key,
    listen: formatAddress({
      host: addresses.length === 1 ? best : any,
      port: earlier ? await portAfter(earlier, options) : 0,
    }),
    listening(port) {
      file.write({
        node,
        host: os.hostname(),
        pid: process.pid,
        addresses,
        port,
        ...(!options.key && { key: formatKey(key) }),
        keyId: digestOf(formatKey(key)),
      });
      isWritten = true;
      return formatAddress({ host: best, port });
    },
    close() {
      if (isWritten) file.remove();
    },
  };
}
