import type { Logger } from 'pino';
import { type Coordinator, type Decision, shown } from '../coordinator/index.js';
import type { Listener } from './ledger.js';

const REPORT_AFTER_MS = 2000;

export interface OutcomeEvents {
  failed(message: string): void;
  /** Every step of the config has ended well. */
  stepsEnded(): void;
  readonly notify: (message: string) => void;
}

export interface Settling {
  /** Looks at once whether the file has been closed. */
  refresh(path: string): void;
  /** Resolves when the committed files are where they belong. */
  stored(): Promise<void>;
}

/** Follows how the run is going, and logs it. */
export class Outcome implements Listener {
  #hasFailed = false;
  #endedSteps = 0;
  /** The declared files that someone may still write, and the external ones that were streamed. */
  readonly #held = new Set<string>();
  readonly #onNoneHeld: (() => void)[] = [];

  constructor(
    private readonly coordinator: Coordinator,
    private readonly files: Settling,
    private readonly logger: Logger | undefined,
    private readonly events: OutcomeEvents,
  ) {}

  get #stepCount(): number {
    return this.coordinator.workflow.steps.size;
  }

  get hasFailed(): boolean {
    return this.#hasFailed;
  }

  /** Whether every step of the config has ended well, and left no file open. */
  isOver(): boolean {
    if (this.#stepCount === 0 || this.#endedSteps < this.#stepCount) return false;
    for (const path of [...this.#held]) this.files.refresh(path);
    return this.#held.size === 0;
  }

  /** Resolves once no declared file that matters can change, and the permanent ones are on disk. */
  async settled(): Promise<void> {
    for (const path of [...this.#held]) this.files.refresh(path);
    if (this.#held.size > 0) {
      const timer = setTimeout(() => {
        const [path = ''] = this.#held;
        this.events.notify(
          this.coordinator.paths.get(path)?.awaitsWord
            ? `waiting for \`capio commit\` of ${shown(path)}, to check the bytes that were read of it`
            : `waiting for a background process that still has ${shown(path)} open for writing`,
        );
      }, REPORT_AFTER_MS);
      await new Promise<void>((resolve) => this.#onNoneHeld.push(resolve));
      clearTimeout(timer);
    }
    await this.files.stored();
  }

  decided(decision: Decision): void {
    const { logger, coordinator } = this;
    if (decision.type === 'record') {
      const { fact } = decision;
      if (fact.type === 'began') logger?.info({ step: fact.step, rank: fact.rank }, 'step began');
      if (fact.type === 'streamed' && coordinator.paths.get(fact.path)?.awaitsWord)
        this.#held.add(fact.path);
      if (fact.type === 'released' || fact.type === 'declared_final') this.#release([fact.path]);
    } else if (decision.type === 'held') {
      const node = coordinator.paths.get(decision.path);
      if (node?.held && !node.adopted) this.#held.add(decision.path);
    } else if (decision.type === 'removed') {
      this.#release([decision.path]);
    } else if (decision.type === 'committed') {
      logger?.debug({ path: decision.path }, 'committed');
    } else if (decision.type === 'failed') {
      const message = `${shown(decision.path)} is incomplete: ${decision.failure}`;
      if (decision.declared) this.#fail(message);
      else logger?.warn(message);
    } else if (decision.type === 'step_ended') {
      if (decision.failure !== undefined)
        return this.#fail(`step "${decision.step}" ${decision.failure}`);
      logger?.info({ step: decision.step }, 'step ended');
      if (++this.#endedSteps === this.#stepCount) this.events.stepsEnded();
    }
  }

  resumed(): void {
    const { steps, paths } = this.coordinator;
    const states = Array.from(steps.values(), ({ phase }) => phase.state);
    const declared = [...paths.values()].filter(({ adopted }) => !adopted);
    this.#endedSteps = states.filter((state) => state === 'ended').length;
    for (const { path, held } of declared) if (held) this.#held.add(path);
    this.#hasFailed =
      states.includes('failed') || declared.some(({ phase }) => phase.state === 'failed');
  }

  close(): void {
    this.#release([...this.#held]);
  }

  #release(paths: readonly string[]): void {
    for (const path of paths) this.#held.delete(path);
    if (this.#held.size === 0) for (const resolve of this.#onNoneHeld.splice(0)) resolve();
  }

  #fail(message: string): void {
    this.#hasFailed = true;
    this.logger?.error(message);
    this.events.failed(message);
  }
}
