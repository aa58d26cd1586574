// Collects what one event means to each node, so that it costs each a single message.
import type { Coordinator, Decision } from '../../coordinator/index.js';
import type { Alteration, Batch, Leaving, PathView } from '../messages.js';
import { type Holding, type Holdings, isCurrent } from './holdings.js';
import type { Roster } from './roster.js';

export class Mail {
  #batches = new Map<string, Batch>();
  readonly #changedPaths = new Set<string>();
  readonly #shown: [path: string, node: string][] = [];
  readonly #emptied: { readonly leaving: Leaving; readonly by: string }[] = [];
  /** By node: how many of those it has been told. */
  readonly #emptiedTold = new Map<string, number>();
  readonly #altered: Alteration[] = [];
  readonly #alteredTold = new Map<string, number>();
  /** By step: the nodes that are told how it fares. */
  readonly #followers = new Map<string, Set<string>>();

  constructor(
    private readonly coordinator: Coordinator,
    private readonly holdings: Holdings,
    private readonly roster: Roster,
    /** The parts of a view that follow from the changes under way. */
    private readonly standingOf: (path: string, node: string) => Pick<PathView, 'pending' | 'deed'>,
  ) {}

  to(node: string): Batch {
    let batch = this.#batches.get(node);
    if (!batch) this.#batches.set(node, (batch = {}));
    return batch;
  }

  tell(node: string, decision: Decision): void {
    (this.to(node).decisions ??= []).push(decision);
  }

  /** Tells all where the node is, or that it is lost. */
  announce(node: string): void {
    for (const other of this.roster.alive()) this.#introduce(node, other);
  }

  introduceAllTo(node: string): void {
    for (const other of this.roster.alive()) this.#introduce(other, node);
  }

  /** To the nodes that know of the path. */
  tellAll(path: string, decision: Decision): void {
    for (const node of this.holdings.get(path)?.copies.keys() ?? []) this.tell(node, decision);
  }

  /** The nodes that know of the path get a new view of it. */
  changed(path: string): void {
    this.#changedPaths.add(path);
  }

  /** Only this node's view differs. */
  show(path: string, node: string): void {
    this.holdings.copyAt(path, node);
    this.#shown.push([path, node]);
  }

  showStep(name: string, node: string): void {
    this.#followers.set(name, (this.#followers.get(name) ?? new Set<string>()).add(node));
    const phase = this.coordinator.steps.get(name)?.phase;
    if (phase) (this.to(node).steps ??= []).push({ name, phase });
  }

  followStep(name: string, node: string): void {
    if (!this.#followers.get(name)?.has(node)) this.showStep(name, node);
  }

  stepChanged(name: string): void {
    for (const node of this.#followers.get(name) ?? []) this.showStep(name, node);
  }

  /** It goes with whatever each other node is told next, which is soon enough. */
  emptied(leaving: Leaving, by: string): void {
    this.#emptied.push({ leaving, by });
  }

  /** So does this, and hence a node with the deed of a later commit knows of it. */
  altered(alteration: Alteration): void {
    this.#altered.push(alteration);
  }

  forget(node: string): void {
    this.#alteredTold.delete(node);
    for (const followers of this.#followers.values()) followers.delete(node);
  }

  collect(): Map<string, Batch> {
    for (const [path, node] of this.#shown.splice(0))
      if (!this.#changedPaths.has(path)) this.#addView(path, node);
    for (const path of this.#changedPaths)
      for (const node of this.holdings.get(path)?.copies.keys() ?? []) this.#addView(path, node);
    this.#changedPaths.clear();
    const batches = this.#batches;
    this.#batches = new Map();
    for (const [node, batch] of batches) {
      const news = this.#emptied.slice(this.#emptiedTold.get(node) ?? 0);
      if (news.length > 0)
        batch.emptied = news.flatMap(({ leaving, by }) => (by === node ? [] : leaving));
      this.#emptiedTold.set(node, this.#emptied.length);
      const told = this.#alteredTold.get(node) ?? 0;
      if (told < this.#altered.length) batch.altered = this.#altered.slice(told);
      this.#alteredTold.set(node, this.#altered.length);
    }
    return batches;
  }

  #introduce(node: string, to: string): void {
    const { rank = 0, address, lost } = this.roster.get(node) ?? {};
    (this.to(to).peers ??= []).push({
      node,
      rank,
      address: lost === undefined ? address : undefined,
    });
  }

  #addView(path: string, node: string): void {
    const holding = this.holdings.at(path);
    const known = this.coordinator.paths.get(path);
    (this.to(node).paths ??= []).push({
      path,
      kind: known?.kind ?? 'missing',
      phase: phaseAt(holding, node, known?.phase ?? { state: 'open' }),
      producers: known?.producers ?? [],
      adopted: known?.adopted ?? false,
      takenBack: known?.takenBack,
      awaitsWord: known?.awaitsWord,
      displacedBy: known?.displacedBy,
      readers: known?.readers && [...known.readers],
      held: holding.writers.has(node),
      ...this.standingOf(path, node),
      birth: holding.birth,
      version: holding.version,
    });
  }
}

/** On a node, a file ends only once all of it is there. */
function phaseAt(holding: Holding, node: string, phase: PathView['phase']): PathView['phase'] {
  if (holding.kind !== 'file' || phase.state === 'failed') return phase;
  if (!isCurrent(holding, node)) return { state: 'open' };
  // A consumer that is about to change the file has reopened it, but waits for these readers' copy.
  return holding.final && holding.copies.get(node)?.streams ? { state: 'committed' } : phase;
}
