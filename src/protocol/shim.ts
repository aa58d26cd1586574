// The binary messages between the shim and its daemon, little-endian.
// native/shared/protocol.h is generated from this file: run `npm run protocol` after a change.
import { decodeName, encodeName } from './names.js';

export const SHIM_MAGIC = 0x53;
export const SHIM_VERSION = 1;
/** The most text that an answer holds: a message, or a batch of names. */
export const MESSAGE_LIMIT = 1000;
export const NAMES_LIMIT = 32768;
/** In place of a path: the end of a rename that is not under CAPIO_DIR. */
export const OUTSIDE = '/';
/** In the path of a memory file's bytes. From there on, that path can stand for the file's name. */
export const MEMORY_MARK = '/capio-memory-';

export const Op = {
  /** Always answered with PONG, also by a daemon of another run. */
  PING: 1,
  /** `other` is the instance; `number` is ranks * 2^24 + rank + 1, with 0 for unknown. */
  BEGIN: 2,
  /** `other` is the instance; `number` the exit status. */
  END: 3,
  LOOKUP: 4,
  /** `other` names the listing, and `number` is how many names of it the shim has. */
  LIST: 5,
  INPUTS: 6,
  OPEN: 7,
  CREATE: 8,
  MKDIR: 9,
  REMOVE: 10,
  /** From `path` to `other`. */
  RENAME: 11,
  /** One-way: a grant's cell is filled in. */
  DONE: 12,
  /** A reader is out of bytes. `number` names the stall, and it is repeated while it lasts. */
  STALL: 13,
  /** One-way: the stall `number` is over. */
  RESUME: 14,
  OVERWROTE: 15,
  /** `number` is the errno. */
  WRITE_FAILED: 16,
  /** A reader took a provisional size for the final one. */
  MISLED: 17,
  /** A program cannot be intercepted. `other` says which, and why. */
  HOLD: 18,
  /** `number` is that program's wait status. */
  HOLD_ENDED: 19,
  /** One-way: a reader has been out of bytes for `number` µs of the last `flags` ms. */
  WAITED: 20,
} as const;

export const RequestFlag = {
  NEED_CONTENT: 1,
  NEED_COMMIT: 2,
  MISSING: 4,
  WHOLE: 8,
  TRUNCATES: 16,
  APPENDS: 32,
  TENTATIVE: 64,
  THROUGH_DESCRIPTOR: 128,
  THROUGH_TRUNCATE: 256,
  /** The path is used as a directory. */
  ENTERING: 512,
  /** Only the inputs that the loader may take for libraries. */
  LIBRARIES: 1024,
  /** The file's directory is missing. */
  ORPHAN: 2048,
  /** The last answer about this listing had the flag TAIL. */
  TAIL: 4096,
  /** The caller would take a memory file for a link, or not follow it. */
  ON_DISK: 8192,
  /** The caller is about to change the path's mode, owner or times. */
  ALTERS: 16384,
  /** A file that it creates is for its owner alone, as a temporary one is. */
  PRIVATE: 32768,
} as const;

export const Verdict = {
  PONG: 1,
  PASS: 2,
  /** Follow `slot`. */
  STREAM: 3,
  /** Make the change, then fill in `cell`. An open also gets a `slot`. */
  GRANTED: 4,
  /** `text` holds names, each ended by a NUL.   */
  NAMES: 5,
  FAILED: 6,
  REFUSED: 7,
  /** ENOENT, whatever is on disk. */
  ABSENT: 8,
} as const;

export const ReplyFlag = {
  /** The disk may have changed since the question was put. */
  WAITED: 1,
  /** The first open in this run: what the file holds is not written bytes. */
  FRESH: 2,
  /** Another open for writing has not ended. */
  SHARED: 4,
  /** With PASS: the answer is the same for a write. */
  UNGUARDED: 8,
  /** With NAMES: these end the listing, or begin to and the rest must be fetched at once. */
  LAST: 16,
  TAIL: 32,
  /** With PASS: EEXIST from this mkdir is a success. */
  MADE: 64,
  /** With GRANTED: the name is now a link to where the new file is to be made. */
  IN_MEMORY: 128,
} as const;

/** A request's header is followed by step, path and other, each ended by a NUL. */
export const REQUEST_FIELDS = {
  magic: 1,
  version: 1,
  op: 2,
  flags: 4,
  pid: 4,
  slot: 4,
  id: 8,
  run: 8,
  number: 8,
} as const;

/** A reply's header is followed by its text. */
export const REPLY_FIELDS = { id: 8, verdict: 2, flags: 2, cell: 4, slot: 4, reserved: 4 } as const;

export interface ShimRequest {
  readonly op: (typeof Op)[keyof typeof Op];
  readonly flags: number;
  readonly pid: number;
  /** Stands for `path` unless 0. */
  readonly slot: number;
  readonly id: bigint;
  /** The run whose page the process has mapped, or 0. */
  readonly run: bigint;
  readonly number: number;
  readonly step: string;
  readonly path: string;
  readonly other: string;
}

export interface ShimReply {
  readonly verdict: (typeof Verdict)[keyof typeof Verdict];
  readonly flags?: number;
  readonly cell?: number;
  readonly slot?: number;
  readonly text?: string;
}

export class MalformedMessage extends Error {
  override readonly name = 'MalformedMessage';
}

/** The magic, version and id keep their places in every version, so that this can be answered. */
export class OtherVersion extends Error {
  override readonly name = 'OtherVersion';

  constructor(readonly id: bigint) {
    super('the shim and the daemon are from different releases; use the same capioflow for both');
  }
}

function layout<Field extends string>(sizes: Record<Field, number>): Record<Field | 'end', number> {
  const offsets: Record<string, number> = {};
  let end = 0;
  for (const [field, size] of Object.entries<number>(sizes)) {
    offsets[field] = end;
    end += size;
  }
  return { ...offsets, end } as Record<Field | 'end', number>;
}

const REQUEST = layout(REQUEST_FIELDS);
const REPLY = layout(REPLY_FIELDS);
const OPS = new Set<number>(Object.values(Op));
const NOT_NORMAL = /(^|\/)\.{0,2}(\/|$)/;

export function isPathBelow(path: string): boolean {
  return path === '' || !NOT_NORMAL.test(path);
}

function checkedPath(path: string, mayBeOutside: boolean): string {
  if (isPathBelow(path) || path.startsWith(MEMORY_MARK)) return path;
  if (mayBeOutside && path === OUTSIDE) return path;
  throw new MalformedMessage('a path that is not below CAPIO_DIR');
}

export function decodeRequest(message: Buffer): ShimRequest {
  if (message.length < REQUEST.end || message[REQUEST.magic] !== SHIM_MAGIC) {
    throw new MalformedMessage('a message that is no request');
  }
  const id = message.readBigUInt64LE(REQUEST.id);
  if (message[REQUEST.version] !== SHIM_VERSION) throw new OtherVersion(id);
  const op = message.readUInt16LE(REQUEST.op) as ShimRequest['op'];
  const pid = message.readInt32LE(REQUEST.pid);
  const number = Number(message.readBigUInt64LE(REQUEST.number));
  const [step, path, other, rest, more] = decodeName(message.subarray(REQUEST.end)).split('\0', 5);
  const hasThreeStrings = step !== undefined && path !== undefined && other !== undefined;
  if (!OPS.has(op) || pid <= 0 || !Number.isSafeInteger(number)) {
    throw new MalformedMessage('a bad header');
  }
  if (!hasThreeStrings || rest !== '' || more !== undefined) {
    throw new MalformedMessage('a request without its three strings');
  }
  return {
    op,
    flags: message.readUInt32LE(REQUEST.flags),
    pid,
    slot: message.readUInt32LE(REQUEST.slot),
    id,
    run: message.readBigUInt64LE(REQUEST.run),
    number,
    step,
    path: checkedPath(path, op === Op.RENAME),
    other:
      op === Op.RENAME ? checkedPath(other.startsWith(MEMORY_MARK) ? OUTSIDE : other, true) : other,
  };
}

export function encodeReply(id: bigint, reply: ShimReply): Buffer {
  const limit = reply.verdict === Verdict.NAMES ? NAMES_LIMIT : MESSAGE_LIMIT;
  const text = reply.text === undefined ? undefined : encodeName(reply.text).subarray(0, limit);
  const message = Buffer.allocUnsafe(REPLY.end + (text?.length ?? 0)).fill(0);
  message.writeBigUInt64LE(id, REPLY.id);
  message.writeUInt16LE(reply.verdict, REPLY.verdict);
  message.writeUInt16LE(reply.flags ?? 0, REPLY.flags);
  message.writeUInt32LE(reply.cell ?? 0, REPLY.cell);
  message.writeUInt32LE(reply.slot ?? 0, REPLY.slot);
  text?.copy(message, REPLY.end);
  return message;
}
