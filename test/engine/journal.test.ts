import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { ConfigError, recoverWorkflow, runWorkflow } from '../../src/index.js';
import { proc, Project, workflowOf } from './support.js';

const pass = async (ins, outs) => void (outs[0].data = ins[0].data);
const NUMBERS = workflowOf([proc('pass', ['n'], ['out'])], [{ name: 'n', data: [1, 2, 3] }]);

/** A journal as stock writes it: no notes. */
function stockJournal(project: Project, entries: unknown[], options = '{}'): string {
  const lines = [['info', project.dir, options], ...entries].map((entry) =>
    JSON.stringify({ 0: '2020-01-01T00:00:00.000Z', 1: entry }),
  );
  project.write('journal', `${lines.join('\n')}\n`);
  return path.join(project.side, 'journal');
}

test('a stock journal that is cut among its inputs gets the others from the workflow', async () => {
  const journal = stockJournal(new Project(NUMBERS), [
    ['input', 1, { name: 'n', _id: 1, data: [1] }],
    ['fired', 1, 1, 1, [{ name: 'out', _id: 2, data: ['recorded'] }], [{ _id: 1, data: [1] }]],
  ]);
  const { outputs } = await recoverWorkflow(journal, { functions: { pass } });
  expect(outputs.out).toEqual(['recorded', 2, 3]);
});

describe('a malformed journal is refused with its line', () => {
  async function expectRefusal(journal: string, message: RegExp): Promise<void> {
    const recovery = recoverWorkflow(journal, { functions: { pass } });
    await expect(recovery).rejects.toBeInstanceOf(ConfigError);
    await expect(recovery).rejects.toThrow(message);
  }

  test.for(['{broken}', 'null', '{"--var":5}', '{"<plugin_module_name>":[1]}'])(
    'if its options are %s',
    async (options) => {
      await expectRefusal(
        stockJournal(new Project(NUMBERS), [], options),
        /:1:1: this is not a journal/,
      );
    },
  );

  test.for([
    ['no entry', null],
    ['an unknown entry', ['skipped', 1]],
    ['an input without an instance', ['input', 1, null]],
    ['a firing without its number', ['fired', 1, 1, 'first', null, null]],
    ['a firing whose outputs are no list', ['fired', 1, 1, 1, {}, null]],
    ['a firing whose inputs are no list', ['fired', 1, 1, 1, null, 'n']],
  ] as const)('if a line has %s', async ([, entry]) => {
    await expectRefusal(stockJournal(new Project(NUMBERS), [entry]), /:2:1: this is neither/);
  });

  test.for([
    ['signal 9', ['input', 1, { _id: 9 }]],
    ['process 9', ['fired', 1, 9, 1, null, null]],
  ] as const)('if it names a %s that the workflow lacks', async ([what, entry]) => {
    const journal = stockJournal(new Project(NUMBERS), [entry]);
    await expectRefusal(journal, new RegExp(`:2:1: there is no ${what}`));
  });
});

describe('the new journal of a recovery goes', () => {
  async function copied() {
    const project = new Project(NUMBERS);
    const { journal } = await runWorkflow(project.dir, { persist: true, functions: { pass } });
    const copy = path.join(project.root, 'copy');
    fs.cpSync(project.dir, copy, { recursive: true });
    const recover = async () => {
      const result = await recoverWorkflow(path.join(copy, path.basename(journal)), {
        functions: { pass },
      });
      return path.dirname(result.journal);
    };
    return { project, copy, recover };
  }

  test('to the recorded directory, wherever the old one is', async () => {
    const { project, recover } = await copied();
    expect(await recover()).toBe(project.dir);
  });

  test('beside the old one if the recorded directory is gone', async () => {
    const { project, copy, recover } = await copied();
    fs.rmSync(project.dir, { recursive: true });
    expect(await recover()).toBe(copy);
  });
});

describe('after a change', () => {
  /** Runs the workflow, and gives its journal with the consequences of a change to `name` marked. */
  async function marked(workflow: object, functions, name: string) {
    const project = new Project(workflow, {
      'recovery.cfg': JSON.stringify({ changed: [{ selector: 'process.name', value: name }] }),
    });
    const { journal } = await runWorkflow(project.dir, { persist: true, functions });
    const analysis = await project.hflow([journal], {}, 'hflow-recovery-analysis').done;
    expect(analysis.status, analysis.stderr).toBe(0);
    project.write('marked', analysis.stdout);
    const notes = analysis.stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line)[2]);
    const stale = new Set(notes.filter((note) => note?.flags).map((note) => note.process));
    return { journal: path.join(project.side, 'marked'), stale: [...stale].sort() };
  }

  test('a choice gets its old data, but takes only the branch that it chooses now', async () => {
    const workflow = workflowOf(
      [proc('choose', ['n'], ['left', 'right'], { type: 'choice' })],
      [{ name: 'n', data: [1] }],
      { outs: ['left', 'right'] },
    );
    const choosing = (branch: string) => async (_ins, outs) =>
      void Object.assign(outs[branch], { condition: 'true', data: [outs.left.data ?? 'old'] });
    const { journal } = await marked(workflow, { choose: choosing('left') }, 'choose');
    const { outputs } = await recoverWorkflow(journal, {
      functions: { choose: choosing('right') },
    });
    expect(outputs).toEqual({ left: [], right: [['old']] });
  });

  test.for(['next', 'done'])(
    'a %s signal makes a process stale unless it leads back to an earlier one',
    async (control) => {
      const named = (name: string, ins: string[], outs: string[], more = {}) => ({
        ...proc('noop', ins, outs, more),
        name,
      });
      const workflow = workflowOf(
        [
          named('Before', ['n', 'back'], ['a']),
          named('Changed', ['a'], ['b', 'back', 'aside'], { firingLimit: 1 }),
          named('After', ['b'], []),
          named('Paced', ['n', 'aside'], []),
        ],
        [
          { name: 'n', data: [1] },
          { name: 'back', control, data: control === 'next' ? [1] : [] },
          { name: 'aside', control },
        ],
      );
      expect((await marked(workflow, {}, 'Changed')).stale).toEqual(['After', 'Changed', 'Paced']);
    },
  );
});

test('an output that a recovering function replaces by name takes the place of the old one', async () => {
  const again = proc('work', ['n'], ['out'], { executeWhenRecovering: true });
  const { dir } = new Project(workflowOf([again], [{ name: 'n', data: [1] }]));
  const giving = (datum) => ({ work: async (_ins, outs) => void (outs.out = { data: [datum] }) });
  const { journal } = await runWorkflow(dir, { persist: true, functions: giving('old') });
  const { outputs } = await recoverWorkflow(journal!, { functions: giving('new') });
  expect(outputs.out).toEqual(['new']);
});
