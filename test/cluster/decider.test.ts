// The lead's state machine, from a journal that daemons of the first protocol wrote.
import path from 'node:path';
import { expect, test } from 'vitest';
import { Decider, type Input } from '../../src/cluster/lead/decider.js';
import type { Batch, Report } from '../../src/cluster/messages.js';
import type { Question } from '../../src/coordinator/index.js';
import { parseWorkflow } from '../../src/language/index.js';
import { readJournal } from '../../src/server/journal.js';
import { rule } from '../support/workflow.js';

/** On a shared file system, b has written p1, p2 and p3, and the reader on c has removed p1. */
const JOURNAL = path.join(import.meta.dirname, 'fixtures/lead-journal-1');
const CONFIG = {
  name: 'old',
  IO_Graph: [
    {
      name: 'writer',
      output_stream: ['p*', 'f'],
      streaming: [rule('on_close', 'update', 'p*'), rule('on_close', 'no_update')],
    },
    { name: 'crasher', output_stream: ['broken'] },
    { name: 'reader', input_stream: ['p*', 'f'] },
  ],
  home_node_policy: { hashing: ['p*', 'broken'] },
};

function resumed() {
  const { workflow } = parseWorkflow(JSON.stringify(CONFIG), { file: 'capio.json', dir: '/d' });
  const decider = new Decider(workflow, 3, 1);
  const take = (input: Input) => decider.take(input, 0).batches;
  const report = (node: string, report: Report) => take({ type: 'report', node, report });
  const replayed = readJournal<Input>(JOURNAL)?.records.map(take) ?? [];
  const upgrade = take({ type: 'version', version: 2 });
  for (const [node, { orders = [] }] of upgrade)
    for (const { id } of orders) report(node, { type: 'carried_out', order: id });
  const ask = (id: string, question: Question) =>
    report('c', { type: 'ask', id, step: 'reader', question, pid: 1 });
  return { take, report, ask, replayed, upgrade };
}

function deedsIn(batch: Batch | undefined): string[] {
  return batch?.paths?.flatMap(({ path, deed }) => (deed ? path : [])) ?? [];
}

function answerIn(batch: Batch | undefined) {
  return batch?.decisions?.find((decision) => decision.type === 'answer')?.answer;
}

test('an old journal leads to the batches and orders that its nodes have counted, and then to deeds', () => {
  const { replayed, upgrade } = resumed();
  const summary = replayed.map(
    (batches) =>
      Array.from(batches, ([node, { orders = [] }]) => node + orders.map(({ id }) => id).join(''))
        .sort()
        .join('') || '-',
  );
  expect(summary.join(' ')).toBe(
    'a ac abc b b b b c b c b b b b b b b b c1 c c c bc b b b b - b - bc2 c c',
  );
  expect(deedsIn(upgrade.get('b'))).toEqual(['p2', 'p3']);
  expect(upgrade.get('c')?.orders).toMatchObject([{ path: 'p2' }]);
});

test('a change waits until a deed is given up, also across the restart of its node', () => {
  const { ask, report } = resumed();
  const asked = ask('1', { kind: 'remove', path: 'p2', exists: true });
  expect(asked.get('b')?.forget).toEqual([{ path: 'p2', confirm: true }]);
  expect(answerIn(asked.get('c'))).toBeUndefined();
  expect(answerIn(report('b', { type: 'restarted' }).get('c'))).toBeUndefined();
  expect(answerIn(report('b', { type: 'forgot', path: 'p2' }).get('c'))?.verdict).toBe('granted');
  const failedCall = report('c', { type: 'fact', fact: { type: 'done', id: '1' } });
  expect(deedsIn(failedCall.get('b'))).toEqual(['p2']);
});

test("a lost node's deed forbids only a change that could mislead its readers", () => {
  const { ask, take } = resumed();
  take({ type: 'lost', node: 'b', cause: 'was silent' });
  const removal = ask('1', { kind: 'remove', path: 'p2', exists: true });
  expect(answerIn(removal.get('c'))?.verdict).toBe('granted');
  const flags = { exists: true, truncates: true, appends: false, tentative: false };
  const rewrite = ask('2', { kind: 'open', path: 'p3', through: 'call', ...flags });
  expect(answerIn(rewrite.get('c'))).toMatchObject({ verdict: 'refused' });
});
