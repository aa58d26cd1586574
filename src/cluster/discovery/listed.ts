// The membership of a daemon that was given the list of all nodes.
import { isIP } from 'node:net';
import type { ClusterKey, Membership } from '../membership.js';
import { type Address, formatAddress } from './address.js';

export interface Peer extends Address {
  readonly name: string;
}

/** n2 before n10. Not by Intl, whose order may differ between nodes. */
function byName(a: Peer, b: Peer): number {
  const [first, second] = [a, b].map(
    ({ name }) => `${name.replace(/\d+/g, (digits) => digits.padStart(64, '0'))} ${name}`,
  );
  return first! < second! ? -1 : 1;
}

/** `peers` have distinct names, and `self` is one of them. */
export function listedMembership(self: Peer, peers: readonly Peer[], key: ClusterKey): Membership {
  const ranked = [...peers].sort(byName);
  const rank = ranked.indexOf(self);
  return {
    node: self.name,
    rank,
    size: ranked.length,
    key,
    // A host may resolve its own name to another address than its peers do: Debian to 127.0.1.1.
    listen: formatAddress(isIP(self.host) ? self : { host: '*', port: self.port }),
    ...(rank > 0 && { lead: formatAddress(ranked[0]!) }),
    listening: () => formatAddress(self),
    close: () => undefined,
  };
}
