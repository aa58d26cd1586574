// The nodes of a run, and where its steps run.
import { crc32 } from 'node:zlib';
import type { HomeNodePolicy } from '../../language/model.js';
import { encodeName } from '../../protocol/names.js';
import { isSharedIn, type Volume } from '../volumes.js';

export interface Member {
  readonly node: string;
  readonly rank: number;
  readonly life: number;
  address: string;
  /** Completes "node NAME …". */
  lost?: string;
}

export class Roster {
  /** Empty until a second node has joined. */
  volumes: readonly Volume[] = [];
  /** Of the messages. A journal from version 1 must lead to the batches that it led to then. */
  version = 1;
  /** The instances that run, by their id in the whole cluster. */
  readonly instances = new Map<string, { readonly node: string; readonly step: string }>();
  readonly #members = new Map<string, Member>();
  readonly #byRank = new Map<number, Member>();
  /** By `RANK STEP`. */
  readonly #placements = new Map<string, string>();

  constructor(readonly size: number) {}

  get isComplete(): boolean {
    return this.#byRank.size >= this.size;
  }

  get hasDeeds(): boolean {
    return this.version >= 2;
  }

  isShared(path: string): boolean {
    return isSharedIn(this.volumes, path);
  }

  get(node: string): Member | undefined {
    return this.#members.get(node);
  }

  withRank(rank: number): Member | undefined {
    return this.#byRank.get(rank);
  }

  all(): Member[] {
    return [...this.#members.values()].sort((one, other) => one.rank - other.rank);
  }

  alive(): string[] {
    return this.all().flatMap(({ node, lost }) => (lost === undefined ? node : []));
  }

  isAlive(node: string): boolean {
    const member = this.#members.get(node);
    return !!member && member.lost === undefined;
  }

  add(member: Member): void {
    this.#members.set(member.node, member);
    this.#byRank.set(member.rank, member);
  }

  place(step: string, rank: number, node: string): void {
    this.#placements.set(`${rank} ${step}`, node);
  }

  /** Undefined while the node has yet to join or the rank to begin. */
  homeOf(path: string, policy: Exclude<HomeNodePolicy, { kind: 'create' }>): string | undefined {
    if (policy.kind === 'manual') return this.#placements.get(`${policy.rank} ${policy.step}`);
    return this.#byRank.get(crc32(encodeName(path)) % this.size)?.node;
  }
}

/** Process ids, and the ids made from them, repeat from node to node. No name holds a space. */
export function clusterId(node: string, id: string): string {
  return `${node} ${id}`;
}
