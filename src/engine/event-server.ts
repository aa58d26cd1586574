import { createRequire } from 'node:module';
import type EventEmitter2 from 'eventemitter2';
import type { EventServer } from './api.js';

type Emitter = InstanceType<typeof EventEmitter2.EventEmitter2>;

/** Stock's event bus. Most runs have no listener, and then it costs nothing. */
export class Events implements EventServer {
  #emitter: Emitter | undefined;

  // Properties, since functions and plugins pass them around unbound.
  readonly emit = (event: string, ...payload: unknown[]): void => {
    this.#emitter?.emit(event, new Date().toISOString(), ...payload);
  };

  readonly on = (
    event: string,
    listener: (isoTime: string, ...payload: unknown[]) => void,
  ): void => {
    const { EventEmitter2: Emitter } = createRequire(import.meta.url)(
      'eventemitter2',
    ) as typeof EventEmitter2;
    (this.#emitter ??= new Emitter({ wildcard: true, maxListeners: 0 })).on(event, listener);
  };

  isHeard(event: string): boolean {
    return !!this.#emitter?.listeners(event).length;
  }
}
