// The flags that make a daemon one of a cluster. A lone daemon loads nothing else of it.
import { type Command, InvalidArgumentError } from 'commander';
import type { Membership } from '../cluster/membership.js';
import { UsageError } from './usage-error.js';

const DEFAULT_LOST_AFTER_S = 30;
/** Well inside what a timer can hold. */
const MAX_SECONDS = 1_000_000;
const SECONDS = `must be a number of seconds above 0 and up to ${MAX_SECONDS}, such as 30`;

export interface ClusterFlags {
  readonly node?: string;
  readonly peers?: string;
  readonly key?: string;
  /** In seconds. */
  readonly lostAfter?: number;
  /** The process whose private daemon this is. */
  readonly for?: number;
}

export interface ClusterRun {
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
    .option('--node <NAME>', 'which of the peers this daemon is')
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
    );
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

/** Undefined for a lone daemon, which listens on no network address. */
export async function membershipFrom(
  flags: ClusterFlags,
  run: ClusterRun,
  notify: (message: string) => void,
): Promise<Membership | undefined> {
  if (flags.key === '') throw new UsageError('--key is empty');
  if (flags.peers !== undefined) return membershipFromPeers(flags, flags.peers);
  if (flags.node !== undefined)
    throw new UsageError('--node needs --peers NAME=HOST:PORT,... with every node of the cluster');
  if (flags.key !== undefined) notify(`--key has no effect: this daemon serves ${run.dir} alone`);
  return undefined;
}
