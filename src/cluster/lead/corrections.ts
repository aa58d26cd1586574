// Where a question or its answer differs because the run is spread over nodes.
import { type Answer, baseName, type Question, shown } from '../../coordinator/index.js';
import { isCurrent, isMade } from './holdings.js';
import type { Surroundings } from './surroundings.js';

export interface Asked {
  readonly node: string;
  readonly step: string;
  readonly question: Question;
  readonly answer?: Answer;
}

/** A node's own disk may lag behind the run. */
export function corrected(around: Surroundings, question: Question): Question {
  const path = question.kind === 'rename' ? question.to : question.path;
  const holding = path === undefined ? undefined : around.holdings.get(path);
  if (!holding || holding.kind === 'unmade') return question;
  if (question.kind === 'lookup') return { ...question, missing: !isMade(holding) };
  return 'exists' in question ? { ...question, exists: isMade(holding) } : question;
}

/** The coordinator lets the removal of what an earlier run left pass, but other nodes must hear of it. */
export function clearsOutputs(around: Surroundings, { question }: Asked): boolean {
  if (question.kind !== 'remove') return false;
  const {
    coordinator: { workflow },
    holdings,
  } = around;
  const { path } = question;
  const holding = holdings.get(path);
  if (holding && holding.kind !== 'unmade') return isMade(holding);
  return (
    question.exists &&
    !workflow.resolve(path).excluded &&
    workflow.producersOf({ text: path, isPattern: false }).length > 0
  );
}

/** What no copy can stand in for. */
export function objectionTo(
  around: Surroundings,
  { node, step, question, answer }: Asked,
): Answer | undefined {
  const { holdings, roster } = around;
  const holding = 'path' in question ? holdings.get(question.path) : undefined;
  if (!holding || !('path' in question) || holding.source === node) return undefined;
  const where = `${shown(question.path)}, which was made on node "${holding.source}"`;
  const opens =
    question.kind === 'open' || (question.kind === 'lookup' && question.need === 'content');
  if (holding.kind === 'special' && opens && answer?.verdict !== 'absent')
    return {
      verdict: 'failed',
      message: `a FIFO, socket or device works on one node only: ${where}`,
    };
  const isBlind =
    question.kind === 'open' && question.through === 'descriptor' && !question.appends;
  const lacksIt =
    !roster.isShared(question.path) &&
    holding.kind === 'file' &&
    holding.copies.get(node)?.birth !== holding.birth;
  if (!isBlind || !lacksIt || answer?.verdict !== 'granted') return undefined;
  const message = `step "${step}" was started with a descriptor of ${where}; put the redirection inside the step's command`;
  return { verdict: 'refused', message };
}

/** Whether only a change, which first recalls it, can make another answer right. */
export function stands(around: Surroundings, path: string, node: string): boolean {
  const { coordinator, holdings, standing } = around;
  const [known, holding] = [coordinator.paths.get(path), holdings.get(path)];
  if (known?.pending || standing.isRecalled(path) || around.isBeingChanged(path)) return false;
  if (holding && holding.kind !== 'unmade')
    return holding.final && known?.phase.state === 'committed' && isCurrent(holding, node);
  return (known ?? coordinator.workflow.resolve(path)).producers.length === 0;
}

/** The node's own listing, put right. */
export function listingAt(
  around: Surroundings,
  directory: string,
  node: string,
  answer: Answer,
): Answer {
  const { holdings, roster, hidden } = around;
  const omitted = new Set([...hidden, ...(answer.verdict === 'listed' ? answer.omitted : [])]);
  const elsewhere: string[] = [];
  for (const path of holdings.childrenOf(directory)) {
    const [holding, name] = [holdings.at(path), baseName(path)];
    if (omitted.has(name) || (!roster.isShared(directory) && isCurrent(holding, node))) continue;
    if (isMade(holding)) elsewhere.push(name);
    else omitted.add(name);
  }
  return { verdict: 'listed', omitted: [...omitted], elsewhere };
}
