import { CONTROL_VERSION, type ControlRequest, type Instance } from '../protocol/control.js';
import { isPathBelow, MalformedMessage } from '../protocol/shim.js';
import { orNothing } from '../system/or-nothing.js';
import { Refusal } from './errors.js';

type Fields = Partial<Record<string, unknown>>;

function isCount(value: unknown, least: number): boolean {
  return typeof value === 'number' && Number.isInteger(value) && value >= least && value < 2 ** 31;
}

function isInstance(value: unknown): value is Instance {
  const { id, step, pid, rank = 0, ranks = 1 } = (value ?? {}) as Fields;
  const named = typeof id === 'string' && typeof step === 'string';
  return named && isCount(pid, 1) && isCount(rank, 0) && isCount(ranks, 1);
}

function isPath(value: unknown): boolean {
  return typeof value === 'string' && isPathBelow(value);
}

function isRequest(fields: Fields): boolean {
  const {
    instance,
    id,
    path,
    step,
    steps,
    failure = '',
    after,
    run = 0,
    until,
    config,
    binds = false,
  } = fields;
  switch (fields['op']) {
    case 'begin':
      return isInstance(instance);
    case 'end':
      return typeof id === 'string' && typeof failure === 'string';
    case 'skip':
      return Array.isArray(steps) && steps.every((name) => typeof name === 'string');
    case 'commit':
      return path === undefined ? typeof step === 'string' : isPath(path);
    case 'events':
      return Number.isSafeInteger(after) && Number(after) >= 0 && typeof run === 'number';
    case 'wait':
      return isPath(path) && (until === 'ready' || until === 'committed');
    case 'add':
      return typeof config === 'string' && typeof binds === 'boolean';
    case 'instances':
      return typeof step === 'string';
    case 'abort':
      return typeof fields['cause'] === 'string';
    case 'conclude':
      return typeof fields['clean'] === 'boolean';
    default:
      return ['status', 'stop', 'timeline', 'settle'].includes(String(fields['op']));
  }
}

export function decodeControlRequest(message: Buffer): ControlRequest {
  const fields = orNothing(() => JSON.parse(message.toString()) as Fields);
  if (typeof fields?.['version'] !== 'number')
    throw new MalformedMessage('a message that is no request');
  if (fields['version'] !== CONTROL_VERSION) {
    throw new Refusal(
      `the daemon speaks version ${CONTROL_VERSION} of the control protocol, not ` +
        `${fields['version']}; use the same capioflow for both`,
    );
  }
  if (!isRequest(fields)) throw new MalformedMessage('a bad control request');
  return fields as unknown as ControlRequest;
}
