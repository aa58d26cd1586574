// Hands the names of a listing to a shim, a page at a time.
import type { Answer } from '../coordinator/index.js';
import { encodeName } from '../protocol/names.js';
import {
  NAMES_LIMIT,
  ReplyFlag,
  type ShimReply,
  type ShimRequest,
  Verdict,
} from '../protocol/shim.js';
import type { Disk } from './disk.js';
import { Refusal } from './errors.js';

type Listed = Extract<Answer, { verdict: 'listed' }>;

export function pageOf(names: readonly string[], start = 0): ShimReply & { readonly end: number } {
  let end = start;
  for (let room = NAMES_LIMIT; end < names.length; end++) {
    room -= encodeName(names[end] ?? '').length + 1;
    if (room < 0) break;
  }
  const text = names
    .slice(start, end)
    .map((name) => `${name}\0`)
    .join('');
  return { verdict: Verdict.NAMES, text, end };
}

/** The ends of listings, which come from the disk and are kept until they have been fetched. */
export class ListingTails {
  readonly #tails = new Map<string, { readonly names: string[]; readonly start: number }>();

  constructor(private readonly disk: Disk) {}

  begin(request: ShimRequest, directory: string, { omitted, elsewhere = [] }: Listed): ShimReply {
    const listed = new Set([...this.disk.names(directory), ...elsewhere]);
    for (const name of omitted) listed.delete(name);
    const names = ['.', '..', ...listed];
    this.#tails.set(keyOf(request), { names, start: request.number });
    return this.next(request);
  }

  next(request: ShimRequest): ShimReply {
    const tail = this.#tails.get(keyOf(request));
    if (!tail) throw new Refusal('the daemon was restarted in the middle of a listing');
    const page = pageOf(tail.names, request.number - tail.start);
    if (page.end < tail.names.length) return { ...page, flags: ReplyFlag.TAIL };
    this.#tails.delete(keyOf(request));
    return { ...page, flags: ReplyFlag.LAST };
  }
}

function keyOf({ pid, other }: ShimRequest): string {
  return `${pid}:${other}`;
}
