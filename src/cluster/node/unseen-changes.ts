// What other nodes must know of this one's directory, though the shim has not seen it happen.
import {
  baseName,
  childOf,
  type Entry,
  literalStart,
  parentOf,
  type Question,
} from '../../coordinator/index.js';
import type { Disk } from '../../server/disk.js';
import type { EndedSpell } from '../../server/foreign-programs.js';
import { outputsOnDisk, versionOf } from '../../server/outputs.js';
import type { Report } from '../messages.js';
import { freshStat, stampOf } from '../transfer/files.js';
import { isSharedIn } from '../volumes.js';
import type { Mirror } from '../mirror.js';

/** A file's time may lag the clock by so much. */
const CLOCK_TICK_MS = 10;

function pathChangedBy(question: Question): string | undefined {
  if (question.kind === 'rename') return question.from;
  const changes = question.kind === 'remove' || (question.kind === 'open' && !question.tentative);
  return changes ? question.path : undefined;
}

export class UnseenChanges {
  /** How each file was when it was last closed or copied, and which file of the run that was. */
  readonly #expected = new Map<string, { readonly onDisk: string; readonly birth: number }>();

  constructor(
    private readonly mirror: Mirror,
    private readonly disk: Disk,
  ) {}

  settled(path: string, stats = this.disk.stat(path)): void {
    const birth = this.mirror.paths.get(path)?.birth;
    if (stats?.isFile() && birth !== undefined)
      this.#expected.set(path, { onDisk: versionOf(stats), birth });
  }

  changing(path: string): void {
    this.#expected.delete(path);
  }

  /** For a question that has passed, as a change to a file that no step produces does. */
  alteredBy(step: string, question: Question): Report[] {
    const path = pathChangedBy(question);
    if (step === '' || path === undefined || isSharedIn(this.mirror.volumes, path)) return [];
    const isOwnInput = !this.mirror.paths.get(path)?.birth && !this.mirror.knownToAll(path);
    return isOwnInput && this.disk.kindOf(path) === 'file' ? [{ type: 'altered', path, step }] : [];
  }

  /** The step's outputs that are here from before the run. */
  keptBy(step: string): Report[] {
    const { workflow, paths, volumes } = this.mirror;
    if (volumes.length > 0 && volumes.every(({ shared }) => shared)) return [];
    const entries = Array.from(
      outputsOnDisk(workflow, this.disk, step).values(),
      ({ entry }) => entry,
    ).filter(({ path }) => path !== '' && !paths.get(path)?.birth && !isSharedIn(volumes, path));
    return entries.length > 0 ? [{ type: 'kept', entries }] : [];
  }

  /** Among the step's inputs and outputs, and beside its outputs. */
  madeIn({ step, sinceMs, outputsBefore }: EndedSpell): Report[] {
    const entries = this.#undeclaredBeside(step, sinceMs);
    const reports: Report[] = entries.length > 0 ? [{ type: 'kept', entries, anew: true }] : [];
    for (const path of outputsBefore) {
      const isOld = (this.mirror.paths.get(path)?.birth ?? 0) === 0;
      if (isOld && !this.disk.stat(path)) reports.push({ type: 'changed', path, birth: 0, step });
    }
    for (const [path, { onDisk, birth }] of this.#expected) {
      const known = this.mirror.paths.get(path);
      if (known?.birth !== birth || known.held || known.pending > 0) continue;
      if (!known.producers.includes(step) && !known.config.consumers.includes(step)) continue;
      const stats = freshStat(this.disk, path);
      if (versionOf(stats) === onDisk) continue;
      this.changing(path);
      this.settled(path, stats);
      reports.push({ type: 'changed', path, birth, step, stamp: stats && stampOf(stats) });
    }
    return reports;
  }

  /** Such as the index that a program writes beside its output. */
  #undeclaredBeside(step: string, sinceMs: number): Entry[] {
    const { workflow, paths } = this.mirror;
    const outputs = workflow.steps.get(step)?.outputs ?? [];
    const directories = new Set(outputs.map(({ text }) => parentOf(literalStart(text))));
    return [...directories]
      .flatMap((directory) => this.disk.names(directory).map((name) => childOf(directory, name)))
      .flatMap((path): Entry[] => {
        const { producers, excluded } = paths.get(path)?.config ?? workflow.resolve(path);
        const isKnown = (paths.get(path)?.kind ?? 'missing') !== 'missing';
        const stats =
          isKnown || excluded || producers.length > 0 ? undefined : this.disk.stat(path);
        const isNew = stats?.isFile() && stats.mtimeMs >= sinceMs - CLOCK_TICK_MS;
        return isNew && !baseName(path).startsWith('.capio-') ? [{ path, kind: 'file' }] : [];
      });
  }
}
