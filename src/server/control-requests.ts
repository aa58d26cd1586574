import { CONTROL_VERSION, type ControlRequest, type Instance } from '../protocol/control.js';
import { isPathBelow, MalformedMessage } from '../protocol/shim.js';
import { orNothing } from './disk.js';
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

function isRequest({ op, instance, id, path, step, failure = '' }: Fields): boolean {
  if (op === 'begin') return isInstance(instance);
  if (op === 'commit')
    return path === undefined
      ? typeof step === 'string'
      : typeof path === 'string' && isPathBelow(path);
  if (op === 'end') return typeof id === 'string' && typeof failure === 'string';
  return op === 'status' || op === 'stop';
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
