import type { TextFormat } from '../text/format.js';

export const CONFIG_FILE: TextFormat = {
  bytes: 32 * 1024 * 1024,
  values: 2_000_000,
  ifTooLarge: 'name files by pattern or directory',
  skeleton: '{"name": "…", "IO_Graph": []}',
};

/** What a config may ask of us. docs/language.md states the same figures. */
export const LIMITS = {
  /** Of aliases within aliases. */
  nesting: 32,
  steps: 100_000,
  /** Every use counts, after aliases are expanded. */
  names: 1_000_000,
  pathBytes: 4096,
  pathDepth: 128,
  wildcards: 64,
  count: 1_000_000_000,
  dependencies: 2_000_000,
  comparisons: 50_000_000,
} as const;

/** Counts work against a limit, so that a config past it is refused early. */
export class Budget {
  constructor(
    private left: number,
    private readonly refuse: () => never,
  ) {}

  spend(amount: number): void {
    this.left -= amount;
    if (this.left < 0) this.refuse();
  }

  /** Once a config is accepted, a look-up must not fail. */
  lift(): void {
    this.left = Infinity;
  }
}
