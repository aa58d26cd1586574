// Between messages and frames. Every path from a peer is checked here, before anything sees it.
import { isPathBelow, MalformedMessage } from '../../protocol/shim.js';
import { orNothing } from '../../system/or-nothing.js';

const PATH_KEYS = new Set(['path', 'paths', 'from', 'to', 'directory']);

export interface Message {
  readonly type: string;
}

/** Of the connection itself. `unknown` answers whatever comes before a hello. */
export type Signal =
  { readonly type: 'beat'; readonly received: number } | { readonly type: 'unknown' };

export function encode(message: Message, payload?: Buffer): (string | Buffer)[] {
  return payload ? [JSON.stringify(message), payload] : [JSON.stringify(message)];
}

function checkPath(path: unknown): void {
  if (typeof path === 'string' && isPathBelow(path) && !path.includes('\0')) return;
  throw new MalformedMessage(`a path that is not below CAPIO_DIR (${JSON.stringify(path)})`);
}

function checkPathsIn(value: unknown): void {
  if (typeof value !== 'object' || value === null) return;
  for (const [key, member] of Object.entries(value)) {
    if (!PATH_KEYS.has(key)) checkPathsIn(member);
    else if (key === 'paths' && Array.isArray(member)) member.forEach(checkListed);
    else checkPath(member);
  }
}

function checkListed(item: unknown): void {
  checkPath(typeof item === 'string' ? item : (item as { path?: unknown } | null)?.path);
}

/** @throws MalformedMessage */
export function decode(frame: Buffer | undefined): Message {
  const message = orNothing(() => JSON.parse(String(frame)) as Partial<Message> | null);
  if (typeof message?.type !== 'string') throw new MalformedMessage('a message of no known kind');
  // A reply is only passed on to a client.
  if (message.type !== 'reply') checkPathsIn(message);
  return message as Message;
}
