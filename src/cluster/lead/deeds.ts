// Which nodes may answer for a committed file should the lead be lost, and what that forbids.
import { type Answer, type Change, pathsOf, shown, targetOf } from '../../coordinator/index.js';
import type { Deed } from '../messages.js';
import { PathMap } from '../path-map.js';
import { isCurrent } from './holdings.js';
import type { Basis } from './surroundings.js';

export class Deeds {
  /** The deeds at or below these were recalled for a change, which may not have been made. */
  readonly #lapsed = new Set<string>();
  /** The lost nodes that have a deed. One that is only cut off goes on answering from it. */
  readonly #stranded = new PathMap<Set<string>>();

  constructor(private readonly around: Basis) {}

  /** For a view that is being sent. The lead's own node is lost with it, and needs none. */
  issue(path: string, node: string): Deed | undefined {
    const { coordinator, holdings, roster, logistics, standing } = this.around;
    const [known, holding] = [coordinator.paths.get(path), holdings.at(path)];
    const { kind, final, source, stamp, version } = holding;
    if (!roster.hasDeeds || roster.get(node)?.rank === 0) return undefined;
    if ((kind !== 'file' && kind !== 'link') || !final || !isCurrent(holding, node))
      return undefined;
    if (known?.phase.state !== 'committed' || known.pending > 0 || !this.#isAtRest(path))
      return undefined;
    standing.given(path, node);
    holdings.copyAt(path, node).vouched = version;
    const isHome =
      node === (logistics.assignedHome(path) ?? source) && !logistics.homeless.has(path);
    return {
      kind,
      isHome,
      stamp,
      madeBy: known.madeBy,
      writers: known.writers && [...known.writers],
    };
  }

  /** Its home keeps the cause. */
  failed(path: string): void {
    const { roster, logistics, mail } = this.around;
    const home = roster.hasDeeds ? logistics.assignedHome(path) : undefined;
    if (home !== undefined) mail.show(path, home);
  }

  lapsed(roots: readonly string[]): void {
    if (this.around.roster.hasDeeds) for (const root of roots) this.#lapsed.add(root);
  }

  /** Call before views are made. */
  renew(): void {
    const { holdings, mail } = this.around;
    for (const root of this.#lapsed) {
      if (!this.#isAtRest(root)) continue;
      this.#lapsed.delete(root);
      for (const path of [root, ...holdings.below(root)]) {
        const holding = holdings.get(path);
        if (!holding?.final || holding.kind === 'directory') continue;
        if (this.#isAtRest(path)) mail.changed(path);
        else this.#lapsed.add(path);
      }
    }
  }

  /** Call while the node's copies are still on record. */
  strand(node: string): void {
    for (const [path, { copies, version }] of this.around.holdings.all()) {
      if (copies.get(node)?.vouched === version)
        this.#stranded.set(path, (this.#stranded.get(path) ?? new Set<string>()).add(node));
    }
  }

  /** A new daemon has taken the lost one's place. */
  replaced(node: string): void {
    for (const [path, nodes] of this.#stranded)
      if (nodes.delete(node) && nodes.size === 0) this.#stranded.delete(path);
  }

  objectionTo(step: string, change: Change): Answer | undefined {
    if (this.#stranded.size === 0 || change.kind === 'mkdir') return undefined;
    const [path] = pathsOf(change).flatMap((root) => this.#stranded.pathsBelow(root));
    if (path === undefined || !this.#couldMislead(step, change)) return undefined;
    const [node = ''] = this.#stranded.get(path) ?? [];
    const problem = `cannot change ${shown(path)}: steps may still be reading it on node "${node}", which ${this.around.roster.get(node)?.lost}`;
    return { verdict: 'refused', message: `step "${step}" ${problem}; start a new daemon there` };
  }

  /** The old file is right for any reader that a batch run may have before the step, if it stays. */
  #couldMislead(step: string, change: Change): boolean {
    const { coordinator, roster } = this.around;
    const target = targetOf(change);
    const isReplaced = target !== undefined && this.#stranded.pathsBelow(target).length > 0;
    if (isReplaced && roster.isShared(target)) return true;
    if ((coordinator.steps.get(step)?.ranks ?? 1) > 1) return true;
    const { workflow } = coordinator;
    return [...workflow.steps.keys()].some(
      (other) => other !== step && workflow.isDownstream(other, step),
    );
  }

  #isAtRest(path: string): boolean {
    return !this.around.standing.isRecalled(path) && !this.around.isBeingChanged(path);
  }
}
