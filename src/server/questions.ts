// From a shim's request to the coordinator's question.
import type { OpenForWriting, Question } from '../coordinator/index.js';
import { MalformedMessage, Op, OUTSIDE, RequestFlag, type ShimRequest } from '../protocol/shim.js';
import type { Disk } from './disk.js';

/** Undefined for the opening of a FIFO or a device, which is no change to a file. */
export function questionOf(request: ShimRequest, path: string, disk: Disk): Question | undefined {
  const has = (flag: number): boolean => (request.flags & flag) !== 0;
  switch (request.op) {
    case Op.LOOKUP: {
      const content = has(RequestFlag.NEED_CONTENT) ? 'content' : 'creation';
      const need = has(RequestFlag.NEED_COMMIT) ? 'commit' : content;
      return {
        kind: 'lookup',
        path,
        need,
        missing: has(RequestFlag.MISSING),
        entering: has(RequestFlag.ENTERING),
      };
    }
    case Op.LIST:
      return { kind: 'list', path, cursor: has(RequestFlag.WHOLE) ? undefined : request.number };
    case Op.INPUTS:
      return { kind: 'inputs', path, onlyLibraries: has(RequestFlag.LIBRARIES) };
    case Op.HOLD:
      return { kind: 'inputs', path: '' };
    case Op.OPEN: {
      const found = disk.kindOf(path);
      if (found === 'special' || found === 'directory') return undefined;
      return openingOf(path, request.flags, found !== undefined);
    }
    case Op.CREATE:
      return { kind: 'create', path, exists: disk.stat(path) !== undefined };
    case Op.MKDIR:
      return { kind: 'mkdir', path, exists: disk.stat(path) !== undefined };
    case Op.REMOVE:
      return { kind: 'remove', path, exists: disk.stat(path) !== undefined };
    case Op.RENAME: {
      const [from, to] = [path, request.other].map((end) => (end === OUTSIDE ? undefined : end));
      return { kind: 'rename', from, to, exists: to !== undefined && disk.stat(to) !== undefined };
    }
    default:
      throw new MalformedMessage('an unknown question');
  }
}

export function openingOf(path: string, flags: number, exists: boolean): OpenForWriting {
  const call = flags & RequestFlag.THROUGH_TRUNCATE ? 'truncate' : 'call';
  return {
    kind: 'open',
    path,
    exists,
    orphan: !!(flags & RequestFlag.ORPHAN),
    truncates: !!(flags & RequestFlag.TRUNCATES),
    appends: !!(flags & RequestFlag.APPENDS),
    tentative: !!(flags & RequestFlag.TENTATIVE),
    through: flags & RequestFlag.THROUGH_DESCRIPTOR ? 'descriptor' : call,
  };
}
