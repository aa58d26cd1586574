import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { recoverWorkflow, runWorkflow } from '../../src/index.js';
import { proc, Project, workflowOf } from './support.js';

const emit = (outs, datum) => ((outs[0].data = [datum]), outs);
const pass = async (ins, outs) => emit(outs, ins[0].data[0]);

/** Keeps its place between calls, as a function that reads a file does. */
function letterSplitter(calls: string[] = []) {
  let position = 0;
  return async (ins, outs, { recovered }) => {
    const letter = ins[0].data[0][position++];
    calls.push(`${letter ?? 'end'}${recovered ? ' again' : ''}`);
    if (letter !== undefined) return emit(outs, letter);
    position = 0;
    return null;
  };
}

describe('a splitter says done only after the last instance of a slow producer', () => {
  test.for([
    ['with', ['text', 'next']],
    ['without', ['text']],
  ] as const)('%s a next input', async ([, ins]) => {
    const calls: string[] = [];
    // It has no limit, so it never finishes; and it holds each text back until the last is used up.
    const slow = async (texts, outs, { firingId }) => {
      while (calls.filter((call) => call === 'end').length < firingId - 1) await nextTurn();
      await nextTurn();
      return pass(texts, outs);
    };
    const workflow = workflowOf(
      [
        proc('slow', ['source'], ['text']),
        proc('split', [...ins], ['letter', 'done'], { type: 'splitter' }),
        proc('pass', ['letter'], ['out', 'next']),
        // Only `done` keeps this one from holding the run open.
        proc('noop', ['done'], [], { firingInterval: 3_600_000 }),
      ],
      [
        { name: 'source', data: ['ab', 'c'] },
        { name: 'next', control: 'next', data: [1] },
        { name: 'done', control: 'done' },
      ],
    );
    const functions = { slow, split: letterSplitter(calls), pass };
    expect((await runWorkflow(workflow, { functions })).outputs.out).toEqual(['a', 'b', 'c']);
  });
});

test('recovery calls a splitter again for the chunks of its unfinished instance, and emits each once', async () => {
  const project = new Project(
    workflowOf(
      [
        proc('split', ['text', 'next'], ['letter'], { type: 'splitter' }),
        proc('pass', ['letter'], ['out', 'next']),
      ],
      [
        { name: 'text', data: ['ab', 'cde'] },
        { name: 'next', control: 'next', data: [1] },
      ],
    ),
  );
  const failing = async (ins, outs) =>
    ins[0].data[0] === 'd' ? Promise.reject(new Error('on purpose')) : pass(ins, outs);
  await expect(
    runWorkflow(project.dir, {
      persist: true,
      functions: { split: letterSplitter(), pass: failing },
    }),
  ).rejects.toThrow('on purpose');

  const calls: string[] = [];
  const { outputs } = await recoverWorkflow(project.journals()[0], {
    functions: { split: letterSplitter(calls), pass },
  });
  expect(outputs.out).toEqual([...'abcde']);
  expect(calls).toEqual(['c again', 'd again', 'e', 'end']);
});

test('a splitter whose producer emits nothing says done', async () => {
  const workflow = workflowOf(
    [
      proc('none', ['source'], ['text']),
      proc('split', ['text'], ['letter', 'done'], { type: 'splitter' }),
      proc('noop', ['done'], [], { firingInterval: 3_600_000 }),
    ],
    [
      { name: 'source', data: [1] },
      { name: 'done', control: 'done' },
    ],
  );
  const calls: string[] = [];
  const none = async (_ins, outs) => void (outs[0].data = []);
  await runWorkflow(workflow, { functions: { none, split: letterSplitter(calls) } });
  expect(calls).toEqual([]);
});
