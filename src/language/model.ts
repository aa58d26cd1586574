// A checked CAPIO-CL config, as the rest of the project sees it.
//
// Every path and pattern here is normalised and relative to CAPIO_DIR: no leading or trailing
// slash and no "." or ".." part. CAPIO_DIR itself is "".

export type CommitRule =
  | { readonly kind: 'on_termination' }
  | { readonly kind: 'on_close'; readonly count: number }
  | { readonly kind: 'on_file'; readonly files: readonly Name[] }
  | { readonly kind: 'n_files'; readonly count: number };

export type FiringRule = 'update' | 'no_update';

export interface Rules {
  readonly commit: CommitRule;
  readonly mode: FiringRule;
}

/** A path or a pattern as the config gives it, with aliases expanded. */
export interface Name {
  readonly text: string;
  readonly isPattern: boolean;
}

export type HomeNodePolicy =
  | { readonly kind: 'create' }
  | { readonly kind: 'hashing' }
  | { readonly kind: 'manual'; readonly step: string; readonly rank: number };

/** All that the config says about one path. */
export interface PathRules {
  /** An excluded path has no producers and no consumers. */
  readonly excluded: boolean;
  /**
   * A step that covers the path in both of its streams takes the side of the higher-ranking name
   * (exact, longest pattern, nearest directory), and is in both lists only when they rank the same.
   */
  readonly producers: readonly string[];
  readonly consumers: readonly string[];
  /** The rules if the path turns out to be a file: never `n_files`. */
  readonly asFile: Rules;
  /** The rules if the path turns out to be a directory: never `on_close`. */
  readonly asDirectory: Rules;
  readonly permanent: boolean;
  readonly storage: 'memory' | 'fs' | 'default';
  readonly homeNode: HomeNodePolicy;
}

export interface Step {
  readonly name: string;
  /** Without the names that are excluded or outside CAPIO_DIR. */
  readonly inputs: readonly Name[];
  readonly outputs: readonly Name[];
}

/** A declared input that another step may add to a directory. */
export interface ExpectedEntry {
  /** The entry of the directory that is, or leads to, the input. Absent for a wildcard. */
  readonly path?: string;
  /** The declared input. */
  readonly input: Name;
  /** The steps that may make it: at least one, and never the step that expects it. */
  readonly producers: readonly string[];
}

export interface Workflow {
  readonly name: string;
  /** In the config's order. */
  readonly steps: ReadonlyMap<string, Step>;
  /** The same for two configs that mean the same. */
  readonly fingerprint: string;
  resolve(path: string): PathRules;
  /** The steps with an output that may be, hold or lie below something that `name` covers. */
  producersOf(name: Name): readonly string[];
  /** Whether a name that is excluded, or stored in memory, matches a path that `pattern` does. */
  maySetApart(pattern: Name): boolean;
  /** The other steps that produce an input of `step`. */
  dependenciesOf(step: string): readonly string[];
  /** Whether `step` depends on `other`, directly or not. */
  isDownstream(step: string, other: string): boolean;
  /**
   * The inputs of `step` that may appear in `directory`, themselves or through a directory on the
   * way to them. An input that is the directory, or one above it, is not among them.
   */
  expectedIn(step: string, directory: string): readonly ExpectedEntry[];
}
