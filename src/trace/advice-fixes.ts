// What change would have ended a wait sooner.

import { parentOf } from '../coordinator/paths.js';
import type { TimedFile, TimedWait, Trace } from './model.js';

const SAME_MOMENT_MS = 50;

export interface Fix {
  /** What would let the step read while the file is written, or list before the producer ends. */
  readonly kind: 'rules' | 'size' | 'held' | 'listing';
  readonly path: string | undefined;
  readonly file: TimedFile | undefined;
  /** When the wait could have ended. */
  readonly release: number;
  /** The time of the file's writing that reading could overlap. */
  readonly whileWritten: number;
  /** The time of the wait after the file was finished, if another commit rule would spare it. */
  readonly whileFinished: number;
  /** For a listing. */
  readonly entries?: Entries;
}

/** What one step put in one directory. */
interface Entries {
  count: number;
  lastCreated: number;
  awaitTermination: boolean;
}

export function closeRuleFor(file: TimedFile): string {
  return file.count === 1 ? 'on_close' : `on_close:${file.count}`;
}

/** An `on_file` rule is there for a reason that the trace does not show. */
function couldCommitAtClose(file: TimedFile): boolean {
  if (file.count < 1) return false;
  return (
    file.rule === 'on_termination' || Number(/^on_close:(\d+)$/.exec(file.rule)?.[1]) > file.count
  );
}

function couldStream(wait: TimedWait, file: TimedFile, finished: number): boolean {
  if (!file.frontToBack || wait.cause === 'bytes') return false;
  // Under no_update, a wait for the content is a wait to change the file.
  if (wait.cause === 'content') return file.mode === 'update';
  // A change to the program is advised only where a rule would not do.
  return wait.start < finished;
}

function fileFix(wait: TimedWait, file: TimedFile): Fix {
  const { cause, start, end } = wait;
  const { path, created } = file;
  const finished = Math.min(end, file.finished ?? end);
  const streams = couldStream(wait, file, finished);
  const closes = couldCommitAtClose(file);
  return {
    kind: cause === 'size' ? 'size' : cause === 'inputs' ? 'held' : 'rules',
    path,
    file,
    release: streams ? created : closes ? finished : end,
    whileWritten: streams
      ? finished - (cause === 'content' ? created : Math.max(start, created))
      : 0,
    whileFinished: closes ? end - Math.max(start, finished) : 0,
  };
}

function entriesByDirectory(files: readonly TimedFile[]): Map<string, Entries> {
  const found = new Map<string, Entries>();
  for (const { path, producer, created, rule, isDirectory } of files) {
    const key = `${parentOf(path)}\0${producer}`;
    const entries = found.get(key) ?? { count: 0, lastCreated: created, awaitTermination: false };
    entries.count++;
    entries.lastCreated = Math.max(entries.lastCreated, created);
    entries.awaitTermination ||= !isDirectory && rule === 'on_termination';
    found.set(key, entries);
  }
  return found;
}

function listingFix(wait: TimedWait, file?: TimedFile, entries?: Entries): Fix | undefined {
  const release = file ? file.finished : entries?.lastCreated;
  if (release === undefined) return undefined;
  if (file && (file.count < 1 || file.rule.startsWith('on_file'))) return undefined;
  if (file && file.rule === `n_files:${file.count}`) return undefined;
  const whileFinished = Math.max(0, wait.end - Math.max(wait.start, release));
  const { path } = wait;
  return { kind: 'listing', path, file, release, whileWritten: 0, whileFinished, entries };
}

/** Of files that committed together, the one that was finished last. */
function lastCommittedByProducer(files: readonly TimedFile[]): Map<string, TimedFile> {
  const found = new Map<string, TimedFile>();
  for (const file of files) {
    if (file.isDirectory || file.committed === undefined) continue;
    const last = found.get(file.producer) ?? file;
    const lead = file.committed - last.committed!;
    const isLater =
      Math.abs(lead) > SAME_MOMENT_MS ? lead > 0 : (file.finished ?? 0) >= (last.finished ?? 0);
    if (isLater) found.set(file.producer, file);
  }
  return found;
}

/** A held program waits for all its inputs. The one that let it go committed as the wait ended. */
function heldFix(wait: TimedWait, last: TimedFile | undefined): Fix {
  const { start, end } = wait;
  if (last && Math.abs(end - last.committed!) <= SAME_MOMENT_MS) return fileFix(wait, last);
  const nothing = { path: undefined, file: undefined, whileFinished: 0 };
  return { kind: 'held', release: start, whileWritten: end - start, ...nothing };
}

export function fixesIn(trace: Trace): (wait: TimedWait) => Fix | undefined {
  const files = new Map(trace.files.map((file) => [file.path, file]));
  let directories: Map<string, Entries> | undefined;
  let lastCommitted: Map<string, TimedFile> | undefined;
  return (wait) => {
    const { cause, path, producer } = wait;
    if (cause === 'creation' || cause === 'slot') return undefined;
    if (cause === 'inputs') {
      lastCommitted ??= lastCommittedByProducer(trace.files);
      return heldFix(wait, producer === undefined ? undefined : lastCommitted.get(producer));
    }
    const file = path === undefined ? undefined : files.get(path);
    // A file that never committed might have been written further.
    if (file && file.committed === undefined) return undefined;
    if (file ? file.isDirectory : cause === 'listing') {
      directories ??= entriesByDirectory(trace.files);
      return listingFix(wait, file, directories.get(`${path}\0${producer ?? file?.producer}`));
    }
    return file && cause !== 'listing' ? fileFix(wait, file) : undefined;
  };
}
