// Stands before a daemon's port on the loopback interface, so that its connections can be broken.
import { once } from 'node:events';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

const HOST = '127.0.0.1';

export class Relay {
  /** The daemon's, while it listens. */
  port;
  #isCut = false;
  #sockets = new Set();
  #server = net.createServer({ noDelay: true }, (socket) => this.#accept(socket));

  /** Returns its address. */
  async open() {
    await once(this.#server.listen(0, HOST), 'listening');
    return `${HOST}:${this.#server.address().port}`;
  }

  /** What is sent meanwhile is lost, and the connections with it. */
  async cut(forMs) {
    this.#isCut = true;
    for (const socket of this.#sockets) socket.unpipe().resume();
    await sleep(forMs);
    this.#isCut = false;
    this.#hangUp();
  }

  close() {
    this.#server.close();
    this.#hangUp();
  }

  #hangUp() {
    for (const socket of this.#sockets) socket.destroy();
  }

  #accept(caller) {
    if (this.#isCut || this.port === undefined) return void caller.destroy();
    const daemon = net.connect({ host: HOST, port: this.port, noDelay: true });
    for (const [from, to] of [
      [caller, daemon],
      [daemon, caller],
    ]) {
      this.#sockets.add(from);
      from.on('error', () => undefined).pipe(to);
      from.on('close', () => (this.#sockets.delete(from), to.end()));
    }
  }
}
