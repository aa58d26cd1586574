// Finds the nodes that can answer for a file, once the lead is lost.
import { parentOf, type Question } from '../../coordinator/index.js';
import type { Alteration, Inquiry, Sighting, WordOn } from '../messages.js';
import type { Mirror } from '../mirror.js';
import { PathMap } from '../path-map.js';
import { pathsIn } from '../questions.js';
import type { Fetcher } from '../transfer/fetcher.js';
import type { Testimony } from './testimony.js';

/** The latest that any survivor has heard of a path. */
export interface Whereabouts {
  readonly failure?: string;
  /** The nodes with a deed for its last version, the best to ask first. */
  readonly holders: readonly string[];
}

type Heard = Sighting & { readonly node: string };

export class Survivors {
  readonly #heard = new PathMap<Heard[]>();
  readonly #failedSteps = new Map<string, string>();
  /** By path, of other nodes' copies. */
  readonly #altered = new Map<string, Alteration>();
  readonly #silent = new Set<string>();
  #surveyed: Promise<unknown> | undefined;

  constructor(
    private readonly self: string,
    private readonly mirror: Mirror,
    private readonly fetcher: Fetcher,
    private readonly testimony: Testimony,
  ) {}

  /** Undefined for a node that has gone silent, which is not waited for twice. */
  async ask<Asked extends Inquiry>(
    node: string,
    inquiry: Asked,
  ): Promise<WordOn<Asked> | undefined> {
    if (node === this.self) return this.testimony.on(inquiry);
    if (this.#silent.has(node)) return undefined;
    return this.fetcher.inquire(node, inquiry).catch(() => void this.#silent.add(node));
  }

  /** Undefined if none has heard that the run made the path. */
  async whereaboutsOf(path: string): Promise<Whereabouts | undefined> {
    await this.#survey();
    const heard = this.#heard.get(path);
    if (!heard) return undefined;
    const latest = heard.reduce((one, other) => (other.version > one.version ? other : one));
    const { version } = latest;
    const failure = heard.find(
      (one) => one.birth === latest.birth && one.failure !== undefined,
    )?.failure;
    const distance = ({ holds, node }: Heard): number =>
      holds === 'home' ? 0 : node === this.self ? 1 : 2;
    const holders = heard
      .filter((one) => one.holds && one.version === version)
      .sort((one, other) => distance(one) - distance(other));
    return { failure, holders: holders.map(({ node }) => node) };
  }

  /** Of the path or a directory above it, on another node. Call after `whereaboutsOf`. */
  alterationOf(path: string): Alteration | undefined {
    return this.#altered.get(path) ?? (path === '' ? undefined : this.alterationOf(parentOf(path)));
  }

  /** Why a producer of the path had failed before the lead was lost, if one had. */
  producerFailureOf(path: string): string | undefined {
    const { producers } = this.mirror.workflow.resolve(path);
    const step = producers.find((name) => this.#failedSteps.has(name));
    return step && `step "${step}" ${this.#failedSteps.get(step)}`;
  }

  /** Resolves when all that answer for the change's files know that it was denied. */
  async denied(step: string, change: Question): Promise<void> {
    if (!['open', 'create', 'remove', 'rename'].includes(change.kind)) return;
    await this.#survey();
    const roots = pathsIn(change);
    const byNode = new Map<string, Set<string>>();
    for (const path of change.kind === 'rename'
      ? roots.flatMap((root) => this.#heard.pathsBelow(root))
      : roots) {
      for (const { node, holds } of this.#heard.get(path) ?? [])
        if (holds) byNode.set(node, (byNode.get(node) ?? new Set<string>()).add(path));
    }
    await Promise.all(
      Array.from(byNode, ([node, paths]) =>
        this.ask(node, { op: 'denied', step, paths: [...paths] }),
      ),
    );
  }

  /** Without the lead, and those that it has given up. */
  #others(): string[] {
    const peers = [...this.mirror.peers.values()];
    return peers.flatMap(({ node, rank, address }) =>
      rank > 0 && address !== undefined ? node : [],
    );
  }

  /** All are heard before any is believed, since one may know of a failure or a later version. */
  #survey(): Promise<unknown> {
    return (this.#surveyed ??= Promise.all(
      [...new Set([this.self, ...this.#others()])].map(async (node) => {
        const survey = await this.ask(node, { op: 'survey' });
        for (const sighting of survey?.paths ?? [])
          this.#heard.set(sighting.path, [
            ...(this.#heard.get(sighting.path) ?? []),
            { ...sighting, node },
          ]);
        for (const [step, failure] of survey?.failedSteps ?? [])
          this.#failedSteps.set(step, failure);
        for (const alteration of survey?.altered ?? [])
          if (alteration.node !== this.self) this.#altered.set(alteration.path, alteration);
      }),
    ));
  }
}
