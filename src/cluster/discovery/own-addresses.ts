// The addresses at which other nodes may reach this one.
import { execFile } from 'node:child_process';
import { lookup } from 'node:dns/promises';
import os from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { DaemonStartError } from '../../server/errors.js';
import { quote } from '../../text/diagnostics.js';
import { addressTowards } from './reach.js';

/** The answers only put the addresses in order, so they are not worth a long wait. */
const PATIENCE_MS = 2000;
/** Reserved for documentation, so it lies behind the default route. Nothing is sent to it. */
const FAR_AWAY = { host: '203.0.113.1', port: 9 };

/** The NodeAddr of slurm.conf, on which the cluster's own daemons talk. */
async function slurmAddress(node: string): Promise<string | undefined> {
  const asked = promisify(execFile)('scontrol', ['show', 'node', node], { timeout: PATIENCE_MS });
  const { stdout } = await asked.catch(() => ({ stdout: '' }));
  return /\bNodeAddr=(\S+)/.exec(stdout)?.[1];
}

async function resolve(host: string): Promise<string[]> {
  const found = await Promise.race([
    lookup(host, { all: true }).catch(() => []),
    sleep(PATIENCE_MS, [], { ref: false }),
  ]);
  return found.map(({ address }) => address);
}

/** Of one family, as a daemon's socket is. A link-local IPv6 address means nothing on another host. */
function usable(addresses: readonly os.NetworkInterfaceInfo[]): string[] {
  const v4 = addresses.filter(({ family }) => family === 'IPv4');
  const v6 = addresses.filter(({ family, scopeid }) => family === 'IPv6' && !scopeid);
  return (v4.length > 0 ? v4 : v6).map(({ address }) => address);
}

export function addressesOf(name: string): string[] {
  const interfaces = os.networkInterfaces();
  const addresses = usable(interfaces[name] ?? []);
  if (addresses.length > 0) return addresses;
  const fix = `use one of ${Object.keys(interfaces).map(quote).join(', ')}`;
  throw new DaemonStartError(`CAPIO_INTERFACE ${quote(name)} has no address on this node; ${fix}`);
}

/**
 * Best first: by the node's name, then by the default route. Loopback is offered only if there is
 * nothing else: a daemon on this host that took it would give the others an address that they
 * cannot reach.
 */
export async function ownAddresses(slurmNode?: string): Promise<string[]> {
  const all = Object.values(os.networkInterfaces()).flatMap((addresses) => addresses ?? []);
  const outward = usable(all.filter(({ internal }) => !internal));
  if (outward.length <= 1) return [outward[0] ?? '127.0.0.1'];
  const name = slurmNode === undefined ? undefined : await slurmAddress(slurmNode);
  const named = await resolve(name ?? os.hostname());
  const preferred = [...named, await addressTowards(FAR_AWAY), ...outward];
  return [...new Set(preferred.flatMap((best) => outward.filter((address) => address === best)))];
}
