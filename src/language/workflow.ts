import { lazy, obtain, uniqueBy } from './collections.js';
import { bareName, type Declarations, type Mention } from './declarations.js';
import type { DirectoryTest } from './directories.js';
import type { Exclusions } from './exclusions.js';
import { ExpectedInputs } from './expected-inputs.js';
import { fingerprintOf } from './fingerprint.js';
import type { Budget } from './limits.js';
import type { ExpectedEntry, Name, PathRules, Step, Workflow } from './model.js';
import type { Resolver } from './resolver.js';
import { inOrder, StepGraph, type Producers } from './step-graph.js';
import { StreamIndex } from './stream-index.js';

/** What the checks of a config and its model share. */
export interface Analysis {
  readonly declared: Declarations;
  readonly exclusions: Exclusions;
  readonly mayBeDirectory: DirectoryTest;
  readonly comparisons: Budget;
}

export class IndexedWorkflow implements Workflow {
  readonly name: string;
  readonly steps: ReadonlyMap<string, Step>;
  private readonly stepList: readonly Step[];
  private readonly indexOf: ReadonlyMap<string, number>;
  private readonly exclusions: Exclusions;
  private readonly outputs: StreamIndex;
  private readonly graph: StepGraph;
  private readonly expected = new Map<number, ExpectedInputs>();
  private readonly digest: () => string;

  constructor(
    { declared, exclusions, mayBeDirectory, comparisons }: Analysis,
    private readonly resolver: Resolver,
    edges: Budget,
  ) {
    const included = (names: readonly Mention[]): Name[] =>
      uniqueBy(names, ({ text }) => text)
        .filter((name) => !exclusions.hasAllOf(name))
        .map(bareName);
    this.name = declared.name;
    this.exclusions = exclusions;
    this.digest = lazy(() => fingerprintOf(declared));
    this.stepList = declared.steps.map(({ name, inputs, outputs }) => ({
      name,
      inputs: included(inputs),
      outputs: included(outputs),
    }));
    this.steps = new Map(this.stepList.map((step) => [step.name, step]));
    this.indexOf = new Map(this.stepList.map(({ name }, index) => [name, index]));
    const outputs = this.stepList.map((step) => step.outputs);
    this.outputs = new StreamIndex(outputs, mayBeDirectory, comparisons);

    const known = new Map<string, Producers>();
    const producersOfInput = (name: Name): Producers => {
      const found = obtain(known, name.text, () => this.findProducers(name));
      comparisons.spend(found.certain.length + found.possible.length);
      return found;
    };
    const inputs = this.stepList.map((step) => step.inputs);
    this.graph = new StepGraph(inputs, producersOfInput, edges);
  }

  get fingerprint(): string {
    return this.digest();
  }

  resolve(path: string): PathRules {
    return this.resolver.resolve(path);
  }

  producersOf(name: Name): readonly string[] {
    if (this.exclusions.hasAllOf(name)) return [];
    return this.namesOf(this.allProducers([name]));
  }

  maySetApart(pattern: Name): boolean {
    return this.exclusions.meet(pattern) || this.resolver.mayBeInMemory(pattern);
  }

  dependenciesOf(step: string): readonly string[] {
    const index = this.indexOf.get(step);
    return index === undefined ? [] : this.namesOf(this.graph.dependenciesOf(index));
  }

  isDownstream(step: string, other: string): boolean {
    const [index, otherIndex] = [this.indexOf.get(step), this.indexOf.get(other)];
    if (index === undefined || otherIndex === undefined) return false;
    return this.graph.isDownstream(index, otherIndex);
  }

  expectedIn(step: string, directory: string): readonly ExpectedEntry[] {
    const index = this.indexOf.get(step);
    if (index === undefined || this.exclusions.hasPath(directory)) return [];
    return obtain(this.expected, index, () => this.expectedInputsOf(index)).in(directory);
  }

  private expectedInputsOf(step: number): ExpectedInputs {
    const dependencies = new Set(this.graph.dependenciesOf(step));
    const isAwaited = (other: number): boolean =>
      dependencies.has(other) || (other !== step && !this.graph.isDownstream(other, step));
    return new ExpectedInputs(
      this.stepList[step]!.inputs,
      (names) => this.namesOf(this.allProducers(names).filter(isAwaited)),
      (name) => this.exclusions.hasAllOf(name),
    );
  }

  private findProducers(name: Name): Producers {
    // For a path, precedence can tell that a step which covers it in both streams only reads it.
    const covering = name.isPattern
      ? this.outputs.covering(name)
      : this.resolver.stepsOf(name.text).producers;
    return {
      certain: [...covering, ...this.outputs.below(name)],
      possible: this.outputs.reaching(name),
    };
  }

  private allProducers(names: readonly Name[]): number[] {
    const found = names.map((name) => this.findProducers(name));
    return inOrder(found.flatMap(({ certain, possible }) => [...certain, ...possible]));
  }

  private namesOf(steps: readonly number[]): string[] {
    return steps.map((step) => this.stepList[step]!.name);
  }
}
