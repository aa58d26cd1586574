// Reads the values of --node and --peers.
import { isIPv4, isIPv6 } from 'node:net';
import { formatAddress } from '../cluster/discovery/address.js';
import type { Peer } from '../cluster/discovery/listed.js';
import { quote } from '../text/diagnostics.js';
import { suggest } from '../text/suggest.js';
import { UsageError } from './usage-error.js';

const ENTRY = /^(?<name>[^=]*)=(?<host>.*):(?<port>[^:\]]*)$/s;
const NODE_NAME = /^[\w.-]{1,64}$/;
const NAME_FIX = 'use 1 to 64 letters, digits, ".", "_" or "-"';
/** With a letter, so that a slip in an IPv4 address is not taken for a name. */
const HOST_NAME = /^(?=.*[a-z])(?=.{1,253}$)\w[\w-]*(\.\w[\w-]*)*\.?$/;

function parsePeer(entry: string): Peer {
  const refuse = (problem: string): never => {
    throw new UsageError(`--peers: ${quote(entry)} ${problem}`);
  };
  const { name, host, port } = ENTRY.exec(entry)?.groups ?? {};
  if (name === undefined || host === undefined || port === undefined)
    return refuse('is not NAME=HOST:PORT; write, say, n1=10.0.0.1:7600');
  if (!NODE_NAME.test(name)) refuse(`has a bad name; ${NAME_FIX}`);
  if (isIPv6(host) || isIPv6(`${host}:${port}`))
    refuse('needs brackets round its IPv6 address, as in n1=[fd00::1]:7600');
  if (!/^\d+$/.test(port) || Number(port) < 1 || Number(port) > 65535)
    refuse('has a bad port; use a number from 1 to 65535');
  const bare =
    parseHost(host.toLowerCase()) ??
    refuse('has a bad host; use a host name, an IPv4 address or an [IPv6] address');
  if (/^[0.:]+$/.test(bare)) refuse('names no host; give the address at which the others reach it');
  return { name, host: bare, port: Number(port) };
}

function parseHost(host: string): string | undefined {
  const bracketed = /^\[(.*)\]$/.exec(host)?.[1];
  if (bracketed !== undefined) return isIPv6(bracketed) ? bracketed : undefined;
  // For any other name, a daemon listens on all interfaces.
  if (host === 'localhost') return '127.0.0.1';
  return isIPv4(host) || HOST_NAME.test(host) ? host : undefined;
}

export function parsePeers(list: string): Peer[] {
  const peers = (list.match(/[^,\s]+/g) ?? []).map(parsePeer);
  if (peers.length === 0)
    throw new UsageError('--peers is empty; list every node as NAME=HOST:PORT');
  const names = new Set<string>();
  const nameAt = new Map<string, string>();
  for (const peer of peers) {
    const address = formatAddress(peer);
    const other = nameAt.get(address);
    if (names.has(peer.name))
      throw new UsageError(`--peers names ${quote(peer.name)} twice; list each node once`);
    if (other !== undefined) {
      throw new UsageError(
        `--peers has both ${quote(other)} and ${quote(peer.name)} at ${address}; give each its own port`,
      );
    }
    names.add(peer.name);
    nameAt.set(address, peer.name);
  }
  return peers;
}

export function peerNamed(node: string | undefined, peers: readonly Peer[]): Peer {
  if (node === undefined)
    throw new UsageError('--peers needs --node NAME, to say which of them this daemon is');
  const peer = peers.find(({ name }) => name === node);
  if (peer) return peer;
  const names = peers.map(({ name }) => name);
  throw new UsageError(`--node ${quote(node)} is not in --peers; ${suggest(node, names)}`);
}

export function checkNodeName(node: string): void {
  if (!NODE_NAME.test(node))
    throw new UsageError(`--node ${quote(node)} is a bad name; ${NAME_FIX}`);
}
