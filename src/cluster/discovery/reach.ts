// Which of the lead's addresses this node reaches, and from which of its own.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { Dealer } from 'zeromq';
import { retryIfInterrupted } from '../../protocol/interrupted.js';
import type { ClusterKey } from '../membership.js';
import { type Address, formatAddress } from './address.js';

const PATIENCE_MS = 3000;

/** Connecting a datagram socket sends nothing: it only has the kernel choose a route. */
export async function addressTowards({ host, port }: Address): Promise<string | undefined> {
  const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4');
  try {
    socket.connect(port, host);
    await once(socket, 'connect');
    return socket.address().address;
  } catch {
    return undefined;
  } finally {
    socket.close();
  }
}

/**
 * An open port proves nothing: a stale file's may have a new owner, and an address such as
 * Docker's 172.17.0.1 leads every node to itself. Only the lead can complete a handshake.
 */
export async function holdsKey(address: Address, key: ClusterKey): Promise<boolean> {
  const socket = new Dealer({
    curveServerKey: key.publicKey,
    curvePublicKey: key.publicKey,
    curveSecretKey: key.secretKey,
    ipv6: isIPv6(address.host),
    linger: 0,
  });
  let timer: NodeJS.Timeout | undefined;
  try {
    return await new Promise<boolean>((resolve) => {
      timer = setTimeout(resolve, PATIENCE_MS, false);
      const events = retryIfInterrupted(() => socket.events);
      events.on('handshake', () => resolve(true));
      events.on('connect:retry', () => resolve(false));
      events.on('disconnect', () => resolve(false));
      retryIfInterrupted(() => socket.connect(`tcp://${formatAddress(address)}`));
    });
  } finally {
    clearTimeout(timer);
    socket.close();
  }
}
