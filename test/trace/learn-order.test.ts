// A learned config keeps the recorded order where steps share files and directories.
import { expect, test } from 'vitest';
import { needs } from '../support/workflow.js';
import { learn, learnAndRun, replay } from './learn-support.js';

test('a step that rewrites its input in place goes after the producer', async () => {
  const { rules } = await learnAndRun({
    steps: {
      a: 'meet b-waits-for-commit; printf "2\\n1\\n" > f',
      b: 'sort -o f f',
      c: 'cat f > g',
    },
  });
  expect(rules.f).toBe('on_termination update');
});

test('three steps append to one log in their order', async () => {
  const { stdout } = await learnAndRun({
    steps: {
      a: 'meet b-waits-for-commit; meet c-waits-for-commit; echo a >> log',
      b: 'echo b >> log',
      c: 'echo c >> log',
    },
  });
  expect(stdout).toContain('exclude it if their order does not matter');
});

test('a scratch file that two steps use is not excluded, and they take turns', async () => {
  const { config } = await learnAndRun({
    steps: {
      a: 'echo a > tmp; meet b-waits-for-commit; cp tmp x; rm tmp',
      b: 'echo b > tmp; cp tmp y; rm tmp',
    },
  });
  expect(config.exclude).toBeUndefined();
});

test.for([
  ['an output', '', 'echo 1 > f'],
  ['an input', 'echo 1 > f', ':'],
])('a last step removes %s only after its readers have ended', async ([, prepare, a]) => {
  const steps = { a, b: 'meet clean-waits-for-commit; cat f > g', clean: 'rm f' };
  const { step } = await learnAndRun({ prepare, steps });
  expect(step('clean').input_stream).toEqual(['f', 'g']);
});

test('an input that a later step overwrites is read first', async () => {
  await learnAndRun({
    prepare: 'echo old > state',
    steps: { a: 'meet b-waits-for-commit; cat state > f', b: 'echo new > state' },
  });
});

test("a step does not find a later step's file, even after its commit", async () => {
  await learnAndRun({
    steps: {
      a: 'meet read; if [ -e g ]; then echo early; fi > f',
      b: 'echo 1 > g',
      c: 'cat g > h; signal read',
    },
  });
});

test('a file that changes between two readers is kept in order by a file that they read first', async () => {
  const { rules } = await learnAndRun({
    steps: {
      a: 'echo 1 > f',
      b: 'cat f > seen',
      c: 'echo done > flag; meet d-waits-for-commit; echo 2 >> f',
      d: 'cat flag f > all',
    },
  });
  expect(rules.flag).toBe('on_termination update');
});

test('where no config can keep the order, none is written', async () => {
  const steps = { a: 'echo 1 > f', b: 'cat f > seen', c: 'echo 2 >> f', d: 'cat f > all' };
  const { status, stderr, config } = await learn({ steps });
  expect([status, config]).toEqual([1, undefined]);
  expect(stderr).toContain('step "d" must not come to "f" before step "c" has done with it');
});

test("a listing waits for its producer's end, so it misses no file of a later run", async () => {
  const lesson = (more: string) => ({
    steps: { a: `echo 1 > x.dat; echo 2 > y.dat; ${more}`, b: 'cat *.dat | wc -l > $SIDE/got' },
  });
  const { config } = await learnAndRun(lesson(''));
  const later = await replay(config, lesson('meet b-waits-for-listing; echo 3 > z.dat'));
  expect(later.got).toBe('3');
});

test("Python's import lists the directory, and that does not keep it from streaming", async (context) => {
  needs(context, 'python3');
  const read = "import json; open('g', 'w').write(open('f', 'rb', 0).read(1).decode())";
  await learnAndRun({
    steps: { a: '{ echo a; meet read; } > f', b: `python3 -c "${read}"; signal read` },
  });
});

test("a listing shows none of a later step's directories", async () => {
  await learnAndRun({
    prepare: 'mkdir raw',
    steps: {
      a: 'meet made; echo */ > $SIDE/list; mv $SIDE/list all; signal listed',
      b: 'mkdir full empty work; : > full/x; signal made; meet listed; rmdir work',
    },
  });
});

test('a step that enters or fills a directory waits until an earlier one has made it', async () => {
  await learnAndRun({
    steps: {
      a: 'meet b-waits-for-creation; meet c-waits-for-creation; mkdir out',
      b: 'cd out; echo b > b',
      c: 'mkdir out/c; echo c > out/c/c',
      d: 'find out -type f | sort | xargs cat > all',
    },
  });
});

test('a directory that is complete long before its producer ends gets n_files', async () => {
  const lesson = (count: number) => ({
    steps: {
      // The sleep is the work that goes on after the last entry.
      a: `mkdir d; for i in $(seq ${count}); do echo $i > d/$i; done; sleep 1; meet read`,
      b: 'cat d/* > all; signal read',
    },
  });
  const { rules, config } = await learnAndRun(lesson(3));
  expect(rules).toEqual({ d: 'on_n_files:3 update', 'd/*': 'on_close no_update' });
  const { status, stderr } = await replay(config, lesson(4));
  expect(status).toBe(1);
  expect(stderr).toContain('use n_files:4');
});

test('a step that clears away a directory waits for those that read it', async () => {
  await learnAndRun({
    steps: {
      a: 'mkdir d; echo 1 > d/1; echo 2 > d/2',
      b: 'meet clean-waits-for-commit; cat d/* > all',
      clean: 'rm -r d',
    },
  });
});

test("the files of an earlier run do not pass for this run's", async () => {
  await learnAndRun({
    prepare: 'mkdir d; for f in d/1 d/2 d/3 all; do echo stale > $f; done',
    steps: {
      a: 'meet b-waits-for-creation; rm -rf d; mkdir d; echo 1 > d/1; echo 2 > d/2',
      b: 'cat d/* > all',
    },
  });
});

test.for([
  ['rm -f out/1 out/2', 'commit', 'mkdir out'],
  ['rm -f out/*', 'commit', 'mkdir out'],
  ['rm -rf out', 'creation'],
  ['rm -rf out; mkdir out', 'creation'],
])(
  'a first step `%s` goes first, also if it found nothing to remove',
  async ([clear, wait, prepare]) => {
    const steps = {
      clear: `meet a-waits-for-${wait}; ${clear}`,
      a: 'mkdir -p out; echo 1 > out/1; { echo 2; meet read; } > out/2',
      b: 'head -qc 1 out/1 out/2 > all; signal read',
    };
    await learnAndRun({ steps, prepare }, 'mkdir -p out; echo stale | tee out/1 > out/2');
  },
);

test('a step that runs a script waits for the one that makes it executable', async () => {
  await learnAndRun({
    steps: { a: 'echo echo 1 > s', b: 'meet c-waits-for-commit; chmod +x s', c: './s > f' },
  });
});

test("a listing shows all of a step's own files, and none of a later step's", async () => {
  await learnAndRun({
    steps: {
      a: 'echo 1 > own; meet made; meet b-waits-for-commit; echo * > $SIDE/list; cp $SIDE/list f',
      b: 'echo 2 > tmp; signal made; rm own tmp',
    },
  });
});

test("a step does not take a later step's file for an input that is missing", async () => {
  const steps = { a: 'meet made; cat g > f || :', b: 'echo 1 > g; signal made' };
  const { config } = await learn({ steps, prepare: 'echo 0 > g' });
  const { status, onDisk } = await replay(config, { steps });
  expect([status, onDisk('f')]).toEqual([0, '']);
});

test('a glob in Python is told from the listing that `import` makes', async (context) => {
  needs(context, 'python3');
  const count = "import glob; print(len(glob.glob('*.csv')))";
  const { step } = await learnAndRun({
    steps: { a: 'echo 1 > x.csv', b: `python3 -c "${count}" > f` },
  });
  expect(step('b').input_stream).toContain('.after-a');
});
