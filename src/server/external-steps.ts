// Producers outside the shim. Their files are followed as they appear and grow, and are committed
// only when someone says so.
import nodePath from 'node:path';
import type { FSWatcher } from 'chokidar';
import { type Decision, isWithin, shown } from '../coordinator/index.js';
import type { Disk } from './disk.js';
import { Refusal } from './errors.js';
import { GrowingFile } from './growing-file.js';
import type { Note } from './journal.js';
import type { Ledger, Listener } from './ledger.js';
import { outputsOnDisk, versionOf } from './outputs.js';
import type { Slots } from './slots.js';

/** chokidar drops changes that come close together, and sees none that another node makes. */
const POLL_MS = 200;

export class ExternalSteps implements Listener {
  readonly #growing = new Map<string, GrowingFile>();
  /** How each file was when the daemon started, or at its commit. */
  readonly #versions = new Map<string, string>();
  #watcher: FSWatcher | undefined;
  #timer: NodeJS.Timeout | undefined;
  /** One thing at a time, so that a commit comes after all that was noticed before it. */
  #work: Promise<unknown> = Promise.resolve();
  #closed = false;

  constructor(
    private readonly steps: readonly string[],
    private readonly ledger: Ledger,
    private readonly slots: Slots,
    private readonly disk: Disk,
    private readonly notify: (message: string) => void,
  ) {}

  includes(step: string): boolean {
    return this.steps.includes(step);
  }

  async start(): Promise<void> {
    if (this.steps.length === 0) return;
    const { watch } = await import('chokidar');
    for (const step of this.steps) {
      this.ledger.apply({ type: 'began', instance: instanceOf(step), step });
      for (const [path, { version }] of outputsOnDisk(
        this.ledger.coordinator.workflow,
        this.disk,
        step,
      ))
        if (!this.#versions.has(path)) this.#versions.set(path, version);
    }
    // What has changed while no daemon ran.
    for (const path of [...this.ledger.coordinator.paths.keys()]) await this.#notice(path);
    const relative = (file: string): string => nodePath.relative(this.disk.dir, file);
    const ignored = (file: string): boolean =>
      relative(file) !== '' &&
      !this.ledger.coordinator.workflow
        .producersOf({ text: relative(file), isPattern: false })
        .some((step) => this.includes(step));
    const watcher = (this.#watcher = watch(this.disk.dir, { ignored, atomic: false }));
    watcher.on('all', (_event, file) => void this.#queue(() => this.#notice(relative(file))));
    watcher.on('error', (error) =>
      this.notify(`external files may only be read after their commit: ${String(error)}`),
    );
    await new Promise<void>((resolve) => watcher.once('ready', resolve));
  }

  commitPath(path: string): Promise<void> {
    return this.#queue(async () => {
      const step = this.#producerOf(path);
      if (step === undefined) {
        throw new Refusal(
          `${shown(path)} is not an output of a step that was named with --external`,
        );
      }
      const entries = this.disk.tree(path);
      if (entries.length === 0) throw new Refusal(`${shown(path)} does not exist`);
      await this.#commit(
        step,
        entries.map((entry) => entry.path),
        path,
      );
    });
  }

  commitStep(step: string): Promise<void> {
    return this.#queue(async () => {
      if (!this.includes(step)) throw new Refusal(`step "${step}" was not named with --external`);
      await this.#commit(
        step,
        [...outputsOnDisk(this.ledger.coordinator.workflow, this.disk, step).keys()],
        '',
      );
      if (!this.#closed) this.ledger.apply({ type: 'ended', instance: instanceOf(step) });
    });
  }

  replayed(item: Decision | Note): void {
    if (item.type === 'handed_out')
      this.#growing.set(item.path, new GrowingFile(this.disk.absolute(item.path), item));
    if (item.type === 'version') this.#versions.set(item.path, item.version);
    if (item.type === 'version' || item.type === 'removed') this.#growing.delete(item.path);
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
    void this.#watcher?.close();
  }

  #queue(task: () => Promise<void>): Promise<void> {
    const done = this.#work.then(() => (this.#closed ? undefined : task()));
    this.#work = done.catch(() => undefined);
    return done;
  }

  #producerOf(path: string): string | undefined {
    return this.ledger.coordinator.workflow
      .resolve(path)
      .producers.find((step) => this.includes(step));
  }

  async #notice(path: string, evenIfOld = false): Promise<void> {
    const { coordinator } = this.ledger;
    const step = this.#producerOf(path);
    if (step === undefined || this.#closed) return;
    const [node, stats, kind] = [
      coordinator.paths.get(path),
      this.disk.stat(path),
      this.disk.kindOf(path),
    ];
    const changed = this.#versions.get(path) !== versionOf(stats);
    if (node?.phase.state === 'committed' && node.kind === 'file') {
      if (!changed || !stats || node.displacedBy !== undefined || node.pending > 0) return;
      const failure = `step "${step}" changed ${shown(path)} after \`capio commit\``;
      this.ledger.apply({ type: 'step_failed', step, failure: `broke a rule: ${failure}` });
      this.ledger.apply({ type: 'file_failed', path, failure });
    } else if (node?.awaitsWord && kind === undefined) {
      this.#growing.delete(path);
      this.ledger.apply({ type: 'vanished', step, path });
    } else if (node?.awaitsWord) {
      await this.#extend(step, path);
    } else if (
      kind !== undefined &&
      (node?.kind ?? 'missing') === 'missing' &&
      (changed || evenIfOld)
    ) {
      const streams =
        kind === 'file' &&
        this.ledger.coordinator.workflow.resolve(path).asFile.mode === 'no_update';
      // Before any reader is let in, since the size says nothing of what is written.
      if (streams) this.slots.markWritten(path, 0);
      this.ledger.apply({ type: 'appeared', step, entry: { path, kind } });
      if (streams && !evenIfOld) await this.#extend(step, path);
    }
  }

  async #extend(step: string, path: string): Promise<void> {
    if (this.ledger.coordinator.workflow.resolve(path).asFile.mode !== 'no_update') return;
    const file = this.#growing.get(path) ?? new GrowingFile(this.disk.absolute(path));
    this.#growing.set(path, file);
    const grew = await file.extend(() => {
      if (this.#closed) return;
      this.ledger.note({ type: 'handed_out', path, length: file.length, digest: file.digest });
      this.slots.markWritten(path, file.length);
    });
    if (this.#closed) return;
    if (!grew) this.#takeBack(step, path);
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      for (const growing of this.#growing.keys()) void this.#queue(() => this.#notice(growing));
    }, POLL_MS);
  }

  #takeBack(step: string, path: string): void {
    this.#growing.delete(path);
    this.slots.freeze(path, 0);
    this.ledger.apply({ type: 'overwritten', path, step });
  }

  /** Takes `paths` as they are now, and commits all of the step's at or below `root`. */
  async #commit(step: string, paths: readonly string[], root: string): Promise<void> {
    const known = this.ledger.coordinator.paths;
    const isDue = (path: string): boolean =>
      isWithin(path, root) && this.#producerOf(path) === step;
    const noticed = known.get(root)?.kind === 'file' ? [] : [...known.keys()].filter(isDue);
    const due = new Set([...paths.filter(isDue), ...noticed]);
    for (const path of due) await this.#notice(path, true);
    for (const path of due) {
      const file = this.#growing.get(path);
      const overwritten = file && known.get(path)?.readers && !(await file.isUnchanged());
      if (this.#closed) return;
      if (overwritten) this.#takeBack(step, path);
      if ((known.get(path)?.kind ?? 'missing') === 'missing') continue;
      this.#growing.delete(path);
      const version = versionOf(this.disk.stat(path));
      this.#versions.set(path, version);
      this.ledger.note({ type: 'version', path, version });
      this.ledger.apply({ type: 'declared_final', path });
    }
  }
}

function instanceOf(step: string): string {
  return `external:${step}`;
}
