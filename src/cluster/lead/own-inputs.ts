// Between node-local directories, each node has its own copy of a file that no step produces. Once a
// step has changed one, the others are not what a batch run would show.
import {
  type Answer,
  type Change,
  type Question,
  shown,
  targetOf,
} from '../../coordinator/index.js';
import type { Report } from '../messages.js';
import type { Asked } from './corrections.js';
import type { Basis } from './surroundings.js';

/** Appending is no reading, so each node can keep a log. */
function pathRead(question: Question): string | undefined {
  if (question.kind === 'lookup') return question.missing ? undefined : question.path;
  if (question.kind === 'rename') return question.from;
  if (question.kind !== 'open') return undefined;
  const { exists, tentative, appends, through, path } = question;
  return exists && tentative && !appends && through === 'call' ? path : undefined;
}

export class OwnInputs {
  /** By path and node: the step that changed it there. */
  readonly #changers = new Map<string, Map<string, string>>();

  constructor(private readonly around: Basis) {}

  altered(node: string, { path, step }: Extract<Report, { type: 'altered' }>): void {
    if (!this.#changers.get(path)?.has(node)) this.around.mail.altered({ path, step, node });
    this.#changers.set(
      path,
      (this.#changers.get(path) ?? new Map<string, string>()).set(node, step),
    );
    this.around.standing.recall(path, node);
  }

  /** The run takes such a file over, and without the lead the old copies would be read again. */
  granted(node: string, step: string, change: Change): void {
    const { coordinator, holdings, roster, mail } = this.around;
    const source = change.kind === 'rename' ? change.from : undefined;
    const target = change.exists && change.kind !== 'mkdir' ? targetOf(change) : undefined;
    for (const path of [source, target]) {
      if (path === undefined || roster.isShared(path)) continue;
      const { kind = 'unmade' } = holdings.get(path) ?? {};
      const mayHoldInputs = kind === 'unmade' || kind === 'directory';
      if (mayHoldInputs && coordinator.workflow.resolve(path).producers.length === 0)
        mail.altered({ path, step, node });
    }
  }

  objectionTo({ node, question, answer }: Asked): Answer | undefined {
    const path = pathRead(question);
    if (path === undefined || (answer?.verdict !== 'pass' && answer?.verdict !== 'granted'))
      return undefined;
    const { holdings, roster } = this.around;
    if (roster.isShared(path) || (holdings.get(path)?.kind ?? 'unmade') !== 'unmade')
      return undefined;
    for (const [where, step] of this.#changers.get(path) ?? []) {
      if (where === node) continue;
      const problem = `step "${step}" changed ${shown(path)} on node "${where}", which shares no file system with node "${node}"`;
      const fix = `list it in that step's "output_stream", or "exclude" it if each node is to have its own`;
      return { verdict: 'failed', message: `${problem}; ${fix}` };
    }
    return undefined;
  }
}
