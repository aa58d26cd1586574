// The other ranks of a launch: they wait for the meeting file, and find a way to the lead.
import { setTimeout as sleep } from 'node:timers/promises';
import { DaemonStartError } from '../../server/errors.js';
import { orNothing } from '../../system/or-nothing.js';
import { formatKey, parseKey } from '../key.js';
import type { ClusterKey, Membership } from '../membership.js';
import { formatAddress } from './address.js';
import type { LaunchOptions } from './launched.js';
import { digestOf, type Meeting, type MeetingFile, SET_MEETING_DIR } from './meeting.js';
import { addressTowards, holdsKey } from './reach.js';

const FIRST_PAUSE_MS = 20;
/** Many nodes may be asking one file server. */
const LONGEST_PAUSE_MS = 1000;
const NOTIFY_AFTER_MS = 10_000;

function keyFor(meeting: Meeting, file: MeetingFile, given?: ClusterKey): ClusterKey {
  const key = given ?? (meeting.key ? parseKey(meeting.key, file.path) : undefined);
  if (key && digestOf(formatKey(key)) === meeting.keyId) return key;
  throw new DaemonStartError(
    `the lead, ${meeting.node}, has another key; give all daemons the same --key, or none`,
  );
}

function nameOf({ node, launch }: LaunchOptions, meeting: Meeting): string {
  const { host, rank, localRank } = launch;
  return node ?? (localRank > 0 || host === meeting.node ? `${host}.${rank}` : host);
}

async function join(
  meeting: Meeting,
  key: ClusterKey,
  options: LaunchOptions,
): Promise<Membership | undefined> {
  for (const address of meeting.addresses) {
    const lead = { host: address, port: meeting.port };
    const host = await addressTowards(lead);
    if (host === undefined || !(await holdsKey(lead, key))) continue;
    return {
      node: nameOf(options, meeting),
      rank: options.launch.rank,
      size: options.launch.size,
      key,
      listen: formatAddress({ host, port: 0 }),
      lead: formatAddress(lead),
      listening: (port) => formatAddress({ host, port }),
      close: () => undefined,
    };
  }
  return undefined;
}

function absence(files: readonly MeetingFile[], { launch, workflow }: LaunchOptions): string {
  const places = files.map(({ directory }) => directory).join(' or ') || 'a shared directory';
  return (
    `the first of the ${launch.size} daemons that ${launch.launcher} started for workflow ` +
    `"${workflow}" has left no word in ${places}. If it has failed, see its log; if this is the ` +
    `only daemon, say --alone; otherwise ${SET_MEETING_DIR}`
  );
}

function silence({ node, addresses, port }: Meeting): string {
  return (
    `the lead, ${node}, does not answer on port ${port} of ${addresses.join(' or ')}. If it still ` +
    'runs, set CAPIO_INTERFACE to a network that joins the nodes, or choose open ports with --peers'
  );
}

export async function follow(
  files: readonly MeetingFile[],
  options: LaunchOptions,
): Promise<Membership> {
  const start = performance.now();
  let hasNotified = false;
  // The lead would make it, but by then this node might have cached that it is missing.
  files.some((file) => orNothing(() => file.makeDirectory()));
  for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(pause * 1.2, LONGEST_PAUSE_MS)) {
    let obstacle = absence(files, options);
    // Read anew each time: a stale file is replaced when the lead comes up.
    for (const file of files) {
      const meeting = file.read();
      if (!meeting) continue;
      const membership = await join(meeting, keyFor(meeting, file, options.key), options);
      if (membership) return membership;
      obstacle = silence(meeting);
    }
    const waited = performance.now() - start;
    if (waited >= options.patienceMs) {
      const limit = `${options.patienceMs / 1000} s (CAPIO_MEETING_TIMEOUT)`;
      throw new DaemonStartError(`gave up after ${limit}: ${obstacle}`);
    }
    if (waited >= NOTIFY_AFTER_MS && !hasNotified) {
      hasNotified = true;
      options.notify(`still waiting: ${obstacle}`);
    }
    await sleep(pause);
  }
}
