// A workflow to which further configs were added while it ran.
import { literalName } from './glob.js';
import type { ExpectedEntry, Name, PathRules, Rules, Step, Workflow } from './model.js';

export interface Layer {
  readonly workflow: Workflow;
  /**
   * Its steps are the firings of a HyperFlow workflow. They alone produce the paths that they name,
   * and those called NAME#N take the place of the step NAME, whose rules stay.
   */
  readonly binds: boolean;
}

const isDefault = ({ commit, mode }: Rules): boolean =>
  commit.kind === 'on_termination' && mode === 'update';

/** The steps of all the layers, as a config without rules. */
function graphOf(layers: readonly Layer[]): object {
  const steps = new Map<
    string,
    { name: string; input_stream: string[]; output_stream: string[] }
  >();
  const written = ({ text, isPattern }: Name): string =>
    isPattern ? text : literalName(text) || '.';
  for (const { workflow, binds } of layers) {
    for (const { name, inputs, outputs } of workflow.steps.values()) {
      const step = steps.get(name) ?? { name, input_stream: [], output_stream: [] };
      steps.set(name, {
        name,
        input_stream: step.input_stream.concat(inputs.map(written)),
        output_stream: step.output_stream.concat(outputs.map(written)),
      });
      if (binds && /#\d+$/.test(name)) steps.delete(name.slice(0, name.lastIndexOf('#')));
    }
  }
  return { name: 'graph', IO_Graph: [...steps.values()] };
}

export class LayeredWorkflow implements Workflow {
  readonly name: string;
  /** The first config's, since a journal holds the others. */
  readonly fingerprint: string;
  readonly steps: ReadonlyMap<string, Step>;
  readonly layers: readonly Layer[];
  readonly #graph: Workflow;

  constructor(base: Workflow, added: Layer, parse: (config: object) => Workflow) {
    this.name = base.name;
    this.fingerprint = base.fingerprint;
    this.layers = [
      ...(base instanceof LayeredWorkflow ? base.layers : [{ workflow: base, binds: false }]),
      added,
    ];
    this.#graph = parse(graphOf(this.layers));
    this.steps = this.#graph.steps;
  }

  /** A later layer's rule replaces an earlier one's, unless it is the default. */
  resolve(path: string): PathRules {
    const all = this.layers.map(({ workflow }) => workflow.resolve(path));
    const excluded = all.find((rules) => rules.excluded);
    if (excluded) return excluded;
    const graph = this.#graph.resolve(path);
    const bound = all.findLast(({ producers }, i) => this.layers[i]?.binds && producers.length > 0);
    const producers = bound?.producers ?? graph.producers;
    return {
      ...graph,
      producers,
      consumers: bound
        ? graph.consumers.filter((step) => !producers.includes(step))
        : graph.consumers,
      asFile: all.findLast(({ asFile }) => !isDefault(asFile))?.asFile ?? graph.asFile,
      asDirectory:
        all.findLast(({ asDirectory }) => !isDefault(asDirectory))?.asDirectory ??
        graph.asDirectory,
      permanent: all.some(({ permanent }) => permanent),
      storage: all.findLast(({ storage }) => storage !== 'default')?.storage ?? 'default',
    };
  }

  producersOf(name: Name): readonly string[] {
    return this.#graph.producersOf(name);
  }

  maySetApart(pattern: Name): boolean {
    return this.layers.some(({ workflow }) => workflow.maySetApart(pattern));
  }

  dependenciesOf(step: string): readonly string[] {
    return this.#graph.dependenciesOf(step);
  }

  isDownstream(step: string, other: string): boolean {
    return this.#graph.isDownstream(step, other);
  }

  expectedIn(step: string, directory: string): readonly ExpectedEntry[] {
    return this.#graph.expectedIn(step, directory);
  }
}
