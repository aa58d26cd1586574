// What other nodes must know of this one's directory, though the shim has not seen it happen.
import type { Disk } from '../../server/disk.js';
import { outputsOnDisk, versionOf } from '../../server/outputs.js';
import type { Report } from '../messages.js';
import { freshStat, stampOf } from '../transfer/files.js';
import { isSharedIn } from '../volumes.js';
import type { Mirror } from './mirror.js';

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

  /** Among the step's inputs and outputs. */
  madeBy(step: string, outputsBefore: Iterable<string>): Report[] {
    const reports: Report[] = [];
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
}
