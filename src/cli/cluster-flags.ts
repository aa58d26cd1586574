// The flags that make a daemon one of a cluster. A lone daemon loads nothing else of it.
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Launch } from '../cluster/discovery/launched.js';
import type { Membership } from '../cluster/membership.js';
import { UsageError } from './usage-error.js';

const DEFAULT_LOST_AFTER_S = 30;
/** Twice as long as NFS keeps what it knows of a directory. */
const DEFAULT_MEETING_TIMEOUT_S = 120;
/** Well inside what a timer can hold. */
const MAX_SECONDS = 1_000_000;
const SECONDS = `must be a number of seconds above 0 and up to ${MAX_SECONDS}, such as 30`;

export interface ClusterFlags {
  readonly node?: string;
  readonly peers?: string;
  readonly key?: string;
  readonly alone?: boolean;
  /** In seconds. */
  readonly lostAfter?: number;
  /** The process whose private daemon this is. */
  readonly for?: number;
  /** With `for`: the launch is the daemon's own, and not inherited from that process. */
  readonly launched?: boolean;
}

export interface ClusterRun {
  /** No part of a meeting's identity: nodes may each have their own. */
  readonly dir: string;
  readonly workflow: string;
  /** The config's file, if it has one. */
  readonly config?: string;
}

function parseSeconds(text: string): number | undefined {
  const seconds = /^\d*\.?\d+$/.test(text.trim()) ? Number(text) : 0;
  return seconds > 0 && seconds <= MAX_SECONDS ? seconds : undefined;
}

function secondsFlag(text: string): number {
  const seconds = parseSeconds(text);
  if (seconds === undefined) throw new InvalidArgumentError(`It ${SECONDS}.`);
  return seconds;
}

function secondsVariable(name: string): number | undefined {
  const text = process.env[name];
  if (!text) return undefined;
  const seconds = parseSeconds(text);
  if (seconds === undefined) throw new UsageError(`${name} ${JSON.stringify(text)} ${SECONDS}`);
  return seconds;
}

export function addClusterFlags(command: Command): Command {
  return command
    .option('--node <NAME>', "this daemon's name in its cluster")
    .option(
      '--peers <NAME=HOST:PORT,...>',
      'every node of the cluster, this one too',
      (list: string, earlier?: string) => (earlier === undefined ? list : `${earlier},${list}`),
    )
    .option('--key <FILE>', "the cluster's key, from `capio keygen`")
    .option(
      '--lost-after <SECONDS>',
      `a node that is silent for so long is lost (default: CAPIO_LOST_AFTER, then ${DEFAULT_LOST_AFTER_S})`,
      secondsFlag,
    )
    .addOption(
      new Option(
        '--alone',
        'join no cluster, even if srun or mpiexec started this daemon',
      ).conflicts(['node', 'peers', 'key']),
    )
    .addOption(new Option('--launched', "with --for: join the launcher's cluster").hideHelp());
}

export function lostAfterMs({ lostAfter }: ClusterFlags): number {
  const seconds = lostAfter ?? secondsVariable('CAPIO_LOST_AFTER') ?? DEFAULT_LOST_AFTER_S;
  return Math.ceil(seconds * 1000);
}

async function membershipFromPeers({ node, key }: ClusterFlags, list: string): Promise<Membership> {
  const [{ parsePeers, peerNamed }, { listedMembership }, { readKey }] = await Promise.all([
    import('./peer-list.js'),
    import('../cluster/discovery/listed.js'),
    import('../cluster/key.js'),
  ]);
  const peers = parsePeers(list);
  const self = peerNamed(node, peers);
  if (key === undefined) {
    throw new UsageError(
      '--peers needs --key FILE; make one with `capio keygen FILE`, and give every node the same',
    );
  }
  return listedMembership(self, peers, readKey(key));
}

/** The launch that this daemon belongs to. A private one only inherits that of its owner. */
async function ownLaunch(flags: ClusterFlags): Promise<Launch | undefined> {
  const isInherited = flags.for !== undefined && !flags.launched;
  if (flags.alone || isInherited || flags.peers !== undefined) return undefined;
  const { launchOf } = await import('./launcher.js');
  return launchOf(process.env);
}

/** Of several tasks that srun starts on a node, the first is its daemon. The second says so. */
export async function isSpareTask(flags: ClusterFlags): Promise<boolean> {
  const launch = await ownLaunch(flags);
  if (launch?.launcher !== 'srun') return false;
  if (launch.localRank === 1) {
    process.stderr.write(
      `capio-server: only the first task on ${launch.host} runs a daemon; ` +
        'use `srun --ntasks-per-node=1`, or --alone for one in each task\n',
    );
  }
  return launch.localRank > 0;
}

async function membershipFromLaunch(
  launch: Launch,
  { node, key }: ClusterFlags,
  { workflow, config }: ClusterRun,
  notify: (message: string) => void,
): Promise<Membership> {
  const [{ checkNodeName }, { launchedMembership }, { readKey }] = await Promise.all([
    import('./peer-list.js'),
    import('../cluster/discovery/launched.js'),
    import('../cluster/key.js'),
  ]);
  if (node !== undefined) checkNodeName(node);
  return launchedMembership({
    launch,
    workflow,
    config,
    node,
    key: key === undefined ? undefined : readKey(key),
    meetingDirectory: process.env.CAPIO_MEETING_DIR || undefined,
    networkInterface: process.env.CAPIO_INTERFACE || undefined,
    patienceMs: 1000 * (secondsVariable('CAPIO_MEETING_TIMEOUT') ?? DEFAULT_MEETING_TIMEOUT_S),
    notify,
  });
}

/** Undefined for a lone daemon, which listens on no network address. */
export async function membershipFrom(
  flags: ClusterFlags,
  run: ClusterRun,
  notify: (message: string) => void,
): Promise<Membership | undefined> {
  if (flags.key === '') throw new UsageError('--key is empty');
  if (flags.peers !== undefined) return membershipFromPeers(flags, flags.peers);
  const launch = await ownLaunch(flags);
  if (launch && launch.size > 1) return membershipFromLaunch(launch, flags, run, notify);
  // A job script may be run on one node as well.
  if (launch) return undefined;
  if (flags.node !== undefined)
    throw new UsageError('--node needs --peers NAME=HOST:PORT,... with every node of the cluster');
  if (flags.key !== undefined) notify('--key has no effect without --peers, srun or mpiexec');
  return undefined;
}
