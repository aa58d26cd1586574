// Random event orders against a plain restatement of the commit rules.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Driver } from './support.js';

const PRODUCERS = ['p', 'q'];
const FILES = ['a', 'b', 'c'];
const ENTRIES = ['d/x', 'd/y', 'd/z'];
const PATHS = [...FILES, ...ENTRIES];
const RUNS = { seed: 20261220, numRuns: 400 };

const mode = fc.constantFrom('update', 'no_update');
const fileRule = (earlier: string[]) =>
  fc.record({
    committed: fc.constantFrom(
      'on_termination',
      'on_close:1',
      'on_close:2',
      ...earlier.map((name) => `on_file:${name}`),
    ),
    mode,
    producers: fc.subarray(PRODUCERS, { minLength: 1 }),
  });
const setups = fc.record({
  files: fc.tuple(...FILES.map((_, i) => fileRule(FILES.slice(0, i)))),
  entryCount: fc.integer({ min: 1, max: 4 }),
  directoryMode: mode,
});
type Setup = typeof setups extends fc.Arbitrary<infer T> ? T : never;

const actions = (mayFail: boolean) =>
  fc.array(
    fc.record({
      kind: fc.constantFrom(
        'open',
        'open',
        'open',
        'close',
        'close',
        'close',
        'read',
        'stat',
        'list',
        'end',
        ...(mayFail ? ['fail'] : []),
      ),
      step: fc.constantFrom(...PRODUCERS),
      path: fc.constantFrom(...PATHS),
    }),
    { maxLength: 50, size: 'max' },
  );
type Action = { kind: string; step: string; path: string };

function configOf({ files, entryCount, directoryMode }: Setup) {
  const producers = PRODUCERS.map((name) => {
    const own = FILES.flatMap((path, i) =>
      files[i].producers.includes(name)
        ? [{ name: path, committed: files[i].committed, mode: files[i].mode }]
        : [],
    );
    const directory =
      name === 'p'
        ? [{ dirname: 'd', committed: `n_files:${entryCount}`, mode: directoryMode }]
        : [];
    return {
      name,
      output_stream: [...own.map((rule) => rule.name), ...directory.map(() => 'd')],
      streaming: [...own, ...directory],
    };
  });
  const consumers = ['r', 's'].map((name) => ({ name, input_stream: [...FILES, 'd'] }));
  return { IO_Graph: [...producers, ...consumers] };
}

/** What the contract says, kept apart from how the coordinator works it out. */
class Model {
  readonly opens = new Map<string, number>();
  readonly held = new Set<string>();
  readonly ended = new Set<string>();
  readonly failed = new Set<string>();
  readonly outcome = new Map<string, 'committed' | 'failed'>();

  constructor(private readonly setup: Setup) {}

  ruleOf(path: string) {
    const { files, entryCount, directoryMode } = this.setup;
    const committed = path === 'd' ? `n_files:${entryCount}` : 'on_termination';
    return files[FILES.indexOf(path)] ?? { committed, mode: directoryMode, producers: ['p'] };
  }

  settle() {
    for (const path of [...PATHS, 'd']) {
      if (this.outcome.has(path)) continue;
      if (this.ruleOf(path).producers.some((step) => this.failed.has(step)))
        this.outcome.set(path, 'failed');
      else if (this.isFinal(path)) this.outcome.set(path, 'committed');
    }
  }

  private isFinal(path: string) {
    const { committed, producers } = this.ruleOf(path);
    const [kind, argument] = committed.split(':');
    const opens = this.opens.get(path) ?? 0;
    if (this.held.has(path)) return false;
    if (producers.every((step) => this.ended.has(step))) return true;
    if (kind === 'on_close') return opens >= Number(argument);
    if (kind === 'on_file') return opens > 0 && this.outcome.get(argument) === 'committed';
    return (
      kind === 'n_files' &&
      ENTRIES.filter((entry) => this.opens.has(entry)).length >= Number(argument)
    );
  }
}

function playOut(setup: Setup, script: Action[]) {
  const run = new Driver(configOf(setup));
  const model = new Model(setup);
  const questions: { kind: string; path: string; asked: ReturnType<Driver['ask']> }[] = [];
  for (const step of [...PRODUCERS, 'r', 's']) run.begin(step);

  const act = ({ kind, step, path }: Action) => {
    const running = !model.ended.has(step) && !model.failed.has(step);
    const reader = step === 'p' ? 'r' : 's';
    const addsToCommitted =
      ENTRIES.includes(path) && !model.opens.has(path) && model.outcome.has('d');
    if (kind === 'open' && running && model.ruleOf(path).producers.includes(step)) {
      if (model.outcome.has(path) || addsToCommitted) return;
      expect(run.open(step, path).verdict).toBe('granted');
      model.opens.set(path, (model.opens.get(path) ?? 0) + 1);
      model.held.add(path);
    } else if (kind === 'close' && model.held.delete(path)) {
      run.close(path);
    } else if ((kind === 'end' || kind === 'fail') && running) {
      run.end(step, kind === 'fail' ? 'was killed' : undefined);
      (kind === 'fail' ? model.failed : model.ended).add(step);
    } else if (kind === 'read' || kind === 'stat') {
      questions.push({
        kind,
        path,
        asked: run.read(reader, path, kind === 'read' ? 'content' : 'commit'),
      });
    } else if (kind === 'list') {
      questions.push({ kind, path: 'd', asked: run.ask(reader, { kind: 'list', path: 'd' }) });
    }
  };

  const check = () => {
    model.settle();
    for (const path of [...model.opens.keys(), ...(run.exists('d') ? ['d'] : [])]) {
      expect(run.state(path), path).toBe(model.outcome.get(path) ?? 'open');
    }
    for (const question of questions.splice(0)) {
      const { kind, path, asked } = question;
      const streams =
        kind === 'read' && model.ruleOf(path).mode === 'no_update' && model.opens.has(path);
      const cannotCome =
        ENTRIES.includes(path) && !model.opens.has(path) && model.outcome.get('d') === 'committed';
      const outcome = model.outcome.get(path) ?? (cannotCome ? 'committed' : 'open');
      const expected = {
        committed: 'pass',
        failed: 'failed',
        open: streams ? 'stream' : undefined,
      }[outcome];
      expect(asked.verdict, `${kind} ${path}`).toBe(expected);
      if (!expected) questions.push(question);
    }
  };

  const ending = [
    ...PRODUCERS.map((step) => ({ kind: 'end', step, path: 'a' })),
    ...PATHS.map((path) => ({ kind: 'close', step: 'p', path })),
  ];
  for (const action of [...script, ...ending]) {
    act(action);
    check();
  }
  return run;
}

test.for([false, true])(
  'each path commits once, exactly when its rule holds, and every waiter is answered (failures: %s)',
  (mayFail) => {
    fc.assert(
      fc.property(setups, actions(mayFail), (setup, script) => {
        const run = playOut(setup, script);
        const outcomes = run.decisions.flatMap((decision) =>
          decision.type === 'committed' || decision.type === 'failed' ? [decision.path] : [],
        );
        expect(new Set(outcomes).size).toBe(outcomes.length);
        expect(run.coordinator.waits()).toEqual([]);
      }),
      RUNS,
    );
  },
);

test('replaying the recorded facts gives the same decisions', () => {
  const effects = (run: Driver) => run.decisions.filter(({ type }) => type !== 'answer');
  fc.assert(
    fc.property(setups, actions(true), (setup, script) => {
      const run = playOut(setup, script);
      const replay = new Driver(run.config);
      for (const decision of run.decisions) {
        if (decision.type === 'record') replay.apply(JSON.parse(JSON.stringify(decision.fact)));
      }
      expect(effects(replay)).toEqual(effects(run));
    }),
    RUNS,
  );
});
