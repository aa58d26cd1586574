// Serves the typed clients' requests, but for those that concern the daemon as a whole.
import type { ControlReply, ControlRequest } from '../protocol/control.js';
import { addToRun } from './additions.js';
import type { Peer } from './endpoint.js';
import { Refusal } from './errors.js';
import type { Parts } from './parts.js';

const OK: ControlReply = { ok: true };

export function reply({ endpoint }: Parts, peer: Peer, answer: ControlReply): void {
  endpoint.send(peer, JSON.stringify(answer));
}

export function serveControl(
  parts: Parts,
  peer: Peer,
  request: Exclude<ControlRequest, { op: 'status' | 'stop' | 'abort' | 'settle' | 'conclude' }>,
): void {
  const { instances, external, events } = parts;
  switch (request.op) {
    case 'events':
      return events.subscribe(peer, request.after, request.run);
    case 'wait':
      return events.wait(peer, request.path, request.until);
    case 'timeline':
      return reply(parts, peer, { ok: true, timeline: parts.timekeeper.timeline() });
    case 'commit':
      return void (
        'path' in request ? external.commitPath(request.path) : external.commitStep(request.step)
      ).then(
        () => reply(parts, peer, OK),
        (error: Error) => reply(parts, peer, { ok: false, error: error.message }),
      );
    case 'add':
      addToRun(parts, request.config, request.binds ?? false);
      break;
    case 'begin':
      instances.begin(request.instance);
      break;
    case 'skip':
      for (const step of request.steps) instances.skip(step);
      break;
    case 'end': {
      const failure = instances.end(request.id, request.failure);
      if (failure !== undefined && request.failure === undefined) throw new Refusal(failure);
    }
  }
  reply(parts, peer, OK);
}
