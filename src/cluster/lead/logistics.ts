// Orders nodes to bring their copies up to date, and follows those orders.
import { type Coordinator, shown } from '../../coordinator/index.js';
import type { Order, Want } from '../messages.js';
import { type Copy, type Holding, type Holdings, isCurrent } from './holdings.js';
import type { Mail } from './mail.js';
import type { Need } from './needs.js';
import type { Roster } from './roster.js';

interface Placed {
  readonly order: Order;
  readonly node: string;
  /** Nobody was writing, so what it brings is that version in whole. */
  readonly wasQuiet: boolean;
  readonly need: Need;
}

export interface LogisticsEvents {
  /** Whoever waits for a copy of it should look again. */
  progressed(path: string): void;
  undeliverable(path: string, failure: string): void;
}

/** Readers on the writer's node follow the file itself. */
function isOwnStream({ kind, final, source }: Holding, node: string, { want }: Need): boolean {
  return want === 'stream' && kind === 'file' && !final && node === source;
}

export class Logistics {
  readonly #placed = new Map<number, Placed>();
  /** The needs whose own order has been carried out. */
  readonly #served = new WeakSet<Need>();
  /** Committed files whose home is not known yet. */
  readonly homeless = new Set<string>();
  #lastId = 0;

  constructor(
    private readonly coordinator: Coordinator,
    private readonly holdings: Holdings,
    private readonly roster: Roster,
    private readonly mail: Mail,
    private readonly events: LogisticsEvents,
  ) {}

  get isIdle(): boolean {
    return this.#placed.size === 0;
  }

  isHere(need: Need, node: string): boolean {
    const holding = this.holdings.get(need.path);
    if (!holding || holding.kind === 'unmade' || holding.kind === 'special') return true;
    const { order, streams } = this.holdings.copyAt(need.path, node);
    if (isOwnStream(holding, node, need)) return true;
    return this.#has(holding, node, this.#wantFor(holding, need), need) && (!order || !!streams);
  }

  /** `coming`: ask again when the path has `progressed`. */
  bring(need: Need, node: string): 'here' | 'coming' | 'failed' {
    const { path } = need;
    if (need.want === 'stream' && this.coordinator.paths.get(path)?.takenBack !== undefined)
      return 'failed';
    const holding = this.holdings.get(path);
    if (holding && isOwnStream(holding, node, need))
      this.holdings.copyAt(path, node).streams = true;
    if (!holding || this.isHere(need, node)) return 'here';
    const copy = this.holdings.copyAt(path, node);
    const want = this.#wantFor(holding, need);
    if (want !== 'name' && want !== 'nothing' && this.#hasFailed(path)) return 'failed';
    if (copy.order) return 'coming';
    const source = this.#sourceFor(path, holding, node, want);
    if (source !== undefined)
      this.#place(need, node, want === 'stream' && holding.final ? 'whole' : want, source);
    return 'coming';
  }

  /** Keeps readers supplied and the home stocked, and leaves no node with an outdated copy. */
  tend(path: string): void {
    const holding = this.holdings.get(path);
    if (!holding || this.#hasFailed(path)) return;
    const isLocal = !this.roster.isShared(path);
    const home = this.#homeToStock(path, holding);
    if (home !== undefined) this.bring({ path, want: 'whole' }, home);
    for (const [node, copy] of holding.copies) {
      const isNamed = isLocal && copy.birth !== undefined;
      const mustEnd = holding.kind === 'file' && (copy.streams || node === holding.source);
      if (holding.final ? isNamed || mustEnd : isNamed && holding.kind === 'gone')
        this.bring({ path, want: 'whole' }, node);
      else if (copy.streams) this.bring({ path, want: 'stream' }, node);
    }
  }

  /** Undefined under `create`, where it is the last writer, and while it is unknown or lost. */
  assignedHome(path: string): string | undefined {
    const policy = this.coordinator.paths.get(path)?.config.homeNode;
    if (!policy || policy.kind === 'create') return undefined;
    const home = this.roster.homeOf(path, policy);
    if (home === undefined) this.homeless.add(path);
    return home !== undefined && this.roster.isAlive(home) ? home : undefined;
  }

  carriedOut(node: string, id: number, failure: string | undefined): void {
    const placed = this.#placed.get(id);
    if (placed?.node !== node) return;
    const { order, need, wasQuiet } = placed;
    const { path, want, birth, version } = order;
    const holding = this.holdings.at(path);
    const copy = this.#withdraw(placed);
    // An old copy stays if it cannot be removed.
    if (failure !== undefined && order.kind !== 'gone')
      return this.broke(node, path, birth, failure);
    copy.birth = order.kind === 'gone' ? undefined : birth;
    if (want === 'nothing') return void (copy.evicted = birth);
    if (birth !== holding.birth) return;
    this.#served.add(need);
    copy.follows = want === 'stream' ? order.source : undefined;
    if (want === 'stream') copy.streams = this.coordinator.paths.get(path)?.takenBack === undefined;
    else if (order.kind !== 'file' || (want !== 'name' && wasQuiet)) copy.version = version;
    if (!holding.final || order.kind !== 'file' || !isCurrent(holding, node)) return;
    this.mail.show(path, node);
    this.mail.tell(node, { type: 'committed', path, kind: 'file' });
  }

  broke(node: string, path: string, birth: number, failure: string): void {
    if (this.holdings.get(path)?.birth === birth)
      this.events.undeliverable(path, `it could not be brought to node "${node}": ${failure}`);
  }

  /** Forgets the orders that the node was given, or was to supply, so that they are placed anew. */
  recall(node: string, role: 'given' | 'supplied'): void {
    for (const placed of this.#placed.values()) {
      if (node === (role === 'given' ? placed.node : placed.order.source)) this.#withdraw(placed);
    }
    if (role === 'supplied') return;
    for (const [path, { copies }] of this.holdings.all()) {
      const copy = copies.get(node);
      if (copy?.follows === undefined) continue;
      copy.follows = undefined;
      this.events.progressed(path);
    }
  }

  #withdraw({ order, node }: Placed): Copy {
    const copy = this.holdings.copyAt(order.path, node);
    this.#placed.delete(order.id);
    copy.order = undefined;
    this.events.progressed(order.path);
    return copy;
  }

  #hasFailed(path: string): boolean {
    return this.coordinator.paths.get(path)?.phase.state === 'failed';
  }

  /** An empty file must not stand in for a committed one, whoever may look at it later. */
  #wantFor(holding: Holding, { path, want }: Need): Want {
    if (holding.kind !== 'file') return 'name';
    // A refresh costs no bytes.
    if (want === 'nothing' && this.roster.isShared(path)) return 'whole';
    const isDue = holding.final && !this.roster.isShared(path) && !this.#hasFailed(path);
    return want === 'name' && isDue ? 'whole' : want;
  }

  #has(holding: Holding, node: string, want: Want, need: Need): boolean {
    const copy = this.holdings.copyAt(need.path, node);
    const isServed = this.#served.has(need) && (copy.birth ?? holding.birth) === holding.birth;
    if (holding.kind !== 'file')
      return need.afresh && this.roster.isShared(need.path) ? isServed : isCurrent(holding, node);
    switch (want) {
      case 'nothing':
        return copy.birth === holding.birth || copy.evicted === holding.birth;
      case 'name':
        return copy.birth === holding.birth;
      case 'stream':
        if (holding.final) return isCurrent(holding, node) || !!copy.streams;
        return copy.follows === holding.source;
      case 'whole':
        // A file that is still being written is taken as it is, once.
        return isCurrent(holding, node) || (isServed && !holding.final);
      case 'takeover':
        return node === holding.source || holding.writers.has(node) || isServed;
    }
  }

  /** On a shared file system, its stock is an up-to-date view. */
  #homeToStock(path: string, { kind, final }: Holding): string | undefined {
    const isDue = kind === 'file' && final && (this.roster.hasDeeds || !this.roster.isShared(path));
    return isDue ? this.assignedHome(path) : undefined;
  }

  /** Undefined while the home is still getting it, or if no node has it. */
  #sourceFor(path: string, holding: Holding, node: string, want: Want): string | undefined {
    const { source, kind, stamp, copies, final } = holding;
    const isKnown = this.roster.isShared(path) && (want === 'name' || (!!stamp && final));
    if (isKnown || want === 'nothing' || (want === 'name' && kind !== 'link')) return node;
    const home = this.#homeToStock(path, holding);
    if (home !== undefined && home !== node)
      return this.bring({ path, want: 'whole' }, home) === 'here' ? home : undefined;
    const other = [source, ...copies.keys()].find((name) => isCurrent(holding, name));
    if (other === undefined) this.events.undeliverable(path, this.lossOf(source, path));
    return other;
  }

  lossOf(node: string, path: string): string {
    return `node "${node}", which had ${shown(path)}, ${this.roster.get(node)?.lost ?? 'was lost'}`;
  }

  #place(need: Need, node: string, want: Want, source: string): void {
    const { path } = need;
    const holding = this.holdings.at(path);
    const copy = this.holdings.copyAt(path, node);
    const { birth, version, final, writers } = holding;
    const isSame = copy.birth === birth;
    const order: Order = {
      id: ++this.#lastId,
      path,
      kind: want === 'nothing' ? 'gone' : (holding.kind as Order['kind']),
      how: holding.how,
      want,
      shared: this.roster.isShared(path),
      source,
      birth,
      version,
      inPlace: isSame || !!need.inPlace,
      continues: isSame && !!copy.streams,
      final,
      contested: holding.contested || writers.size > 0,
      stamp: final ? holding.stamp : undefined,
    };
    const wasQuiet = final || (writers.size === 0 && !this.coordinator.paths.get(path)?.awaitsWord);
    copy.order = order;
    this.#placed.set(order.id, { order, node, need, wasQuiet });
    if (order.kind === 'file' || order.kind === 'link') this.mail.show(path, node);
    (this.mail.to(node).orders ??= []).push(order);
  }
}
