// Names a draft's paths, and writes them as CAPIO-CL that upstream's schema accepts too.
import { parentOf } from '../../coordinator/index.js';
import { groupBy } from '../../language/collections.js';
import { spelling } from '../../language/spelling.js';
import { cautious, type Draft, type Output, type Rule, soleMakerOf } from './draft.js';
import { type Families, nameOf } from './families.js';
import { commonRule } from './file-rule.js';

/** One name of the config. */
export interface Explanation {
  readonly name: string;
  /** How many paths of the recorded run it stands for. */
  readonly count: number;
  readonly producers: readonly string[];
  readonly consumers: readonly string[];
  /** As in "on_close, no_update". */
  readonly rules: string;
  readonly reason: string;
}

/** The outputs that one name stands for. */
interface Group extends Output {
  readonly name: string;
  readonly paths: readonly string[];
  readonly consumers: Set<string>;
}

/** Another rule would gain nothing, and could fail a later run. */
const UNREAD = cautious('no later step uses it');

function streamingEntry(name: string, isDirectory: boolean, { commit, mode }: Rule): object {
  const names = { [isDirectory ? 'dirname' : 'name']: [name] };
  if (commit.kind !== 'n_files') return { ...names, committed: spelling(commit), mode };
  return { ...names, committed: 'on_n_files', n_files: commit.count, mode };
}

export class Naming {
  /** By path. */
  readonly #groupOf = new Map<string, Group>();
  /** By producer and directory: a wildcard for its files there. */
  readonly #wildcards = new Map<string, Group>();
  readonly #inputs = new Map<string, Set<string>>();
  readonly #excluded: Map<string, string>;
  readonly #notes: string[];

  constructor(
    private readonly draft: Draft,
    private readonly families: Families,
  ) {
    this.#notes = [...draft.notes];
    const foldable = ([path, output]: [string, Output]): string =>
      soleMakerOf(output) === undefined || output.isDirectory || output.isMarker
        ? `path ${path}`
        : `steps ${JSON.stringify(output.producers)}`;
    for (const outputs of groupBy(draft.outputs, foldable).values()) {
      const names = families.fold(outputs.map(([path]) => path));
      for (const [name, named] of groupBy(names.keys(), (path) => names.get(path) as string))
        this.#addGroup(name, named);
    }
    for (const [step, paths] of draft.inputs) this.#inputs.set(step, this.#nameInputs(step, paths));
    for (const { step, directory, producer } of draft.listings)
      this.#awaitEnd(step, directory, producer);
    for (const group of this.#groups) {
      const { name, consumers, paths, isDirectory, isCleared } = group;
      const maker = soleMakerOf(group);
      const isUsed = consumers.size > 0 || paths.some((path) => draft.outputs.get(path)?.isAwaited);
      if (!isUsed && !isDirectory && maker !== undefined) group.rule = UNREAD;
      // Producers of a wildcard take turns only if the later one has it in both its streams.
      if (isCleared && paths.length > 1) this.#inputs.get(maker as string)?.add(name);
    }
    const { temporaries } = draft;
    const mayCover = (path: string): boolean => temporaries.has(path);
    this.#excluded = families.fold(temporaries.keys(), { mayCover, areTemporary: true });
    for (const [path, { isPrivate }] of temporaries) {
      const name = isPrivate ? families.withRandomEnd(path, mayCover) : undefined;
      if (name !== undefined) this.#excluded.set(path, name);
    }
  }

  get #groups(): Group[] {
    return [...new Set(this.#groupOf.values())];
  }

  text(name: string): string {
    const owned = this.#groups.flatMap((group) => group.producers.map((step) => ({ step, group })));
    const bySteps = groupBy(owned, ({ step }) => step);
    // An excluded name that no step writes would draw a warning. A pattern draws none.
    const exact = [...this.#excluded].filter(([path, name]) => name === path);
    const temporaries = groupBy(
      exact.map(([path]) => path),
      (path) => this.#makerOf(path),
    );
    const graph = this.draft.steps.map((step) => {
      const groups = (bySteps.get(step) ?? []).map(({ group }) => group);
      const streaming = groups
        .filter(
          ({ producers, isMarker, rule }) =>
            producers.at(-1) === step && !isMarker && rule !== UNREAD,
        )
        .map(({ name, isDirectory = false, rule }) => streamingEntry(name, isDirectory, rule));
      return {
        name: step,
        input_stream: [...(this.#inputs.get(step) ?? [])],
        output_stream: [...groups.map((group) => group.name), ...(temporaries.get(step) ?? [])],
        ...(streaming.length > 0 && { streaming }),
      };
    });
    const exclude = [...new Set(this.#excluded.values())];
    const permanent = this.#groups.flatMap((group) => this.#permanentNames(group));
    const config = {
      name,
      IO_Graph: graph,
      ...(exclude.length > 0 && { exclude }),
      ...(permanent.length > 0 && { permanent }),
    };
    return `${withShortListsInline(JSON.stringify(config, null, 2))}\n`;
  }

  explain(): { explanations: Explanation[]; notes: string[] } {
    const outputs = this.#groups.map((group): Explanation => {
      const { name, paths, producers, consumers, rule } = group;
      const isFinal = this.#permanentNames(group).includes(name);
      return {
        name,
        count: paths.length,
        producers,
        consumers: [...consumers],
        rules: `${spelling(rule.commit)}, ${rule.mode}${isFinal ? ', permanent' : ''}`,
        reason: isFinal && rule !== UNREAD ? `${rule.reason}; a final output` : rule.reason,
      };
    });
    const temporaries = [...groupBy(this.#excluded, ([, name]) => name)].map(([name, named]) => ({
      name,
      count: named.length,
      producers: [...new Set(named.map(([path]) => this.#makerOf(path)))],
      consumers: [],
      rules: 'excluded',
      reason: 'temporary: made and removed by one step',
    }));
    return { explanations: [...outputs, ...temporaries], notes: this.#notes };
  }

  /** So that the prediction goes by the rules that are written. */
  shareRules(): void {
    for (const [path, { rule }] of this.#groupOf)
      (this.draft.outputs.get(path) as Output).rule = rule;
  }

  #makerOf(temporary: string): string {
    return this.draft.temporaries.get(temporary)?.step ?? '';
  }

  #addGroup(name: string, paths: readonly string[]): Group {
    const outputs = paths.map((path) => this.draft.outputs.get(path) as Output);
    const rule = commonRule(outputs.map((output) => output.rule));
    const group = { ...(outputs[0] as Output), name, paths, rule, consumers: new Set<string>() };
    for (const path of paths) this.#groupOf.set(path, group);
    const [first = ''] = paths;
    const place = JSON.stringify([soleMakerOf(group), parentOf(first)]);
    if (name !== nameOf(first) && !this.#wildcards.has(place)) this.#wildcards.set(place, group);
    return group;
  }

  #nameInputs(step: string, paths: ReadonlySet<string>): Set<string> {
    const { outputs, temporaries } = this.draft;
    const given = [...paths].filter((path) => !outputs.has(path));
    const made = [...paths].filter((path) => outputs.has(path));
    const mayCover = (path: string): boolean =>
      paths.has(path) && !outputs.has(path) && !temporaries.has(path);
    const names = new Set(this.families.fold(given, { mayCover }).values());
    const groupOf = (path: string): Group => this.#groupOf.get(path) as Group;
    for (const [name, [first = '', second]] of groupBy(made, (path) => groupOf(path).name)) {
      names.add(second === undefined ? nameOf(first) : name);
      groupOf(first).consumers.add(step);
    }
    return names;
  }

  /** A listing lasts for as long as a wildcard may get another match, or a marker may appear. */
  #awaitEnd(step: string, directory: string, producer: string): void {
    let group = this.#wildcards.get(JSON.stringify([producer, directory]));
    if (!group) {
      const marker = this.draft.markerOf(producer, directory);
      group = this.#groupOf.get(marker) ?? this.#addGroup(nameOf(marker), [marker]);
    }
    group.consumers.add(step);
    this.#inputs.get(step)?.add(group.name);
    this.#notes.push(
      `step "${step}" lists ${JSON.stringify(directory || '.')}, so its input ${JSON.stringify(group.name)} makes that wait for the end of step "${producer}"`,
    );
  }

  #permanentNames({ name, paths }: Group): string[] {
    const final = paths.filter((path) => this.draft.outputs.get(path)?.permanent);
    return final.length === paths.length ? [name] : final.map(nameOf);
  }
}

function withShortListsInline(json: string): string {
  return json.replace(/\[\n((?: *".*",?\n){1,4}) *\]/g, (_, lines: string) => {
    const items = lines.trimEnd().split('\n');
    return `[${items.map((item) => item.trim()).join(' ')}]`;
  });
}
