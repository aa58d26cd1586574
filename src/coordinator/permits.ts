// When a step may create files without asking: the answer to each of them would be "granted".
import { literalName } from '../language/index.js';
import type { Question } from './events.js';
import { baseName, isWithin, parentOf } from './paths.js';
import { type PathNode, type Run, rulesOf } from './run.js';

/** Names in one directory: `prefix`, then anything without a slash, then `suffix`. */
interface Family {
  readonly prefix: string;
  readonly suffix: string;
  /** What lies between the two ends in a digit. */
  readonly numbered: boolean;
}

/** It holds only for names that the run has not dealt with, and until a question `disturbs` it. */
export interface Permit extends Family {
  readonly step: string;
  readonly directory: string;
  /** How many files fit before the directory commits. */
  readonly room: number;
}

/** The widest first. */
function familiesOf(path: string): Family[] {
  const directory = path.slice(0, path.length - baseName(path).length);
  const all = { prefix: directory, suffix: '', numbered: false };
  const [stem, ...rest] = baseName(path).split(/\d+/);
  const suffix = rest.at(-1);
  return suffix === undefined ? [all] : [all, { prefix: directory + stem, suffix, numbered: true }];
}

function isOpenOnlyTo({ workflow }: Run, step: string, family: Family): boolean {
  const { prefix, suffix, numbered } = family;
  if (literalName(prefix + suffix) !== prefix + suffix) return false;
  const pattern = { text: `${prefix}*${numbered ? '[0-9]' : ''}${suffix}`, isPattern: true };
  return (
    !workflow.maySetApart(pattern) && workflow.producersOf(pattern).every((one) => one === step)
  );
}

function roomIn(directory: PathNode, step: string): number {
  if (directory.kind !== 'directory') return 0;
  if (!directory.producers.includes(step)) return Infinity;
  if (directory.phase.state !== 'open') return 0;
  const rule = rulesOf(directory).commit;
  if (rule.kind === 'on_termination') return Infinity;
  return rule.kind === 'n_files'
    ? rule.count - (directory.entries?.size ?? 0) - directory.pending
    : 0;
}

/** For more files like the one at `path`, which the step has been granted. */
export function permitLike(run: Run, step: string, path: string): Permit | undefined {
  const directory = parentOf(path);
  const room = roomIn(run.peek(directory), step);
  const isRunning = run.steps.get(step)?.phase.state === 'running';
  if (!isRunning || room <= 0 || run.peek(path).config.storage === 'memory') return undefined;
  const family = familiesOf(path).find((candidate) => isOpenOnlyTo(run, step, candidate));
  return family && { ...family, step, directory, room };
}

/** Whether the permit must be withdrawn before `step` gets an answer. */
export function disturbs(run: Run, permit: Permit, step: string, question: Question): boolean {
  const { directory, room } = permit;
  const moves = (path?: string): boolean => path !== undefined && isWithin(directory, path);
  const fills = (path?: string): boolean =>
    room < Infinity && path !== undefined && parentOf(path) === directory;
  switch (question.kind) {
    case 'list':
      // The new files are to be left out of an earlier step's listing, so it must know them all.
      return question.path === directory && run.isAfter(permit.step, step);
    case 'rename':
      return moves(question.from) || moves(question.to) || fills(question.to);
    case 'remove':
      return moves(question.path);
    case 'open':
    case 'create':
    case 'mkdir':
      return fills(question.path);
    default:
      return false;
  }
}
