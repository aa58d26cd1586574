// The rules and names that `capio learn` gives to files with one producer.
import path from 'node:path';
import { expect, test } from 'vitest';
import { SOURCES } from '../shim/support.js';
import { ROOT } from '../support/cli.js';
import { needs } from '../support/workflow.js';
import { learn, learnAndRun, replay } from './learn-support.js';

const WRITERS = {
  once: ['seq 1000 > $f', 'on_close no_update'],
  appended: ['echo a > $f; echo b >> $f; echo c >> $f', 'on_close:3 no_update'],
  looped: ['for i in {1..20}; do echo $i >> $f; done', 'on_termination no_update'],
  rewritten: ['echo draft > $f; echo final > $f', 'on_close:2 update'],
  patched: ['seq 9 > $f; echo X | dd of=$f conv=notrunc status=none', 'on_close:2 update'],
  holed: ['echo X | dd of=$f bs=1 seek=9 status=none', 'on_close update'],
  renamed: ['seq 9 > $f.new; mv $f.new $f', 'on_close update'],
  replaced: ['seq 9 > $f; sed -i s/1/x/ $f', 'on_termination update'],
  remade: ['echo 1 > $f; rm $f; echo 2 > $f', 'on_termination update'],
  executable: ['echo : > $f; chmod +x $f', 'on_termination no_update'],
  linked: ['ln once $f', 'on_termination update'],
};

test('each way of writing gets the rules that stream most and are safe for it', async () => {
  const files = Object.keys(WRITERS);
  const writer = Object.entries(WRITERS).map(([file, [body]]) => `f=${file}; ${body}`);
  const { rules, step, config, stdout } = await learnAndRun({
    steps: { writer: writer.join('\n'), reader: `cat ${files.join(' ')} > all` },
  });
  expect(rules).toEqual(Object.fromEntries(files.map((file) => [file, WRITERS[file][1]])));
  expect(step('reader')).toMatchObject({ input_stream: files, output_stream: ['all'] });
  expect(config.permanent).toEqual(['all']);
  expect(config.exclude).toEqual(['renamed.new', 'sed??????']);
  expect(stdout).toContain(
    'appended, from writer to reader: on_close:3, no_update\n    opened for writing 3 times',
  );
  expect(stdout).toMatch(/^predicted gain: \d+%, from [\d.]+ s as recorded to about [\d.]+ s/m);
});

test('the learned config streams: the reader has a byte while the writer still runs', async () => {
  const { step } = await learnAndRun({
    prepare: 'echo raw > input',
    steps: {
      writer: '{ cat input; meet read; echo b; } > f',
      reader: 'head -c 1 f > g; signal read',
    },
  });
  expect(step('writer').input_stream).toEqual(['input']);
});

test('a numbered family becomes a wildcard, which also serves a run with more files', async () => {
  const lesson = (count: number) => ({
    steps: {
      split: `for i in $(seq ${count}); do echo $i > s2_part_$i.dat; done`,
      merge: 'cat s2_part_*.dat | wc -l > $SIDE/got',
    },
  });
  const { rules, step, config } = await learnAndRun(lesson(3));
  expect(rules).toEqual({ 's2_part_*.dat': 'on_close no_update' });
  expect(step('merge').input_stream).toEqual(['s2_part_*.dat']);
  expect((await replay(config, lesson(12))).got).toBe('12');
});

test('the parts that `split` counts in letters are a family too', async () => {
  const steps = { a: 'seq 3 | split -l 1 - part_', b: 'gzip -n part_??', c: 'zcat *.gz > all' };
  const { step } = await learnAndRun({ steps });
  expect(step('b').output_stream).toEqual(['part_[a-z][a-z].gz']);
});

test("a wildcard never covers another step's files, or the workflow's inputs", async () => {
  const { step } = await learnAndRun({
    prepare: 'echo x > in_list',
    steps: {
      a: 'cat in_list > in_1; echo 2 > in_2; echo 3 > out_1',
      b: 'cat in_1 in_2 > out_2',
      c: 'cat out_1 out_2 > all',
    },
  });
  expect(step('a').output_stream).toEqual(['in_[0-9]', 'out_1']);
  expect(step('b').output_stream).toEqual(['out_2']);
});

test('a family whose files are opened a varying number of times commits on termination', async () => {
  const steps = { a: 'echo 1 > f1; echo 2 > f2; echo 3 >> f2', b: 'cat f1 f2 > all' };
  expect((await learnAndRun({ steps })).rules).toEqual({ 'f*': 'on_termination no_update' });
});

test('temporary files and directories are excluded, also under a process id', async () => {
  const a = 'seq 9 > tmp.9$$; mkdir work; cp tmp.9$$ work/x; cp work/x f; rm -r work tmp.9$$';
  const { config } = await learnAndRun({ steps: { a, b: 'cat f > g' } });
  expect(config.exclude.toSorted()).toEqual(['tmp.*', 'work']);
});

test('names with wildcards, quotes, newlines and bytes that are not UTF-8 are kept apart', async () => {
  const files = `'a*b' '[x]?' 'q"<>' $'new\\nline' $'caf\\xe9'`;
  const { step } = await learnAndRun({
    steps: {
      a: `meet b-waits-for-creation; for f in ${files}; do echo "$f" > "$f"; done`,
      b: `cat ${files} > all; rm $'caf\\xe9'`,
    },
  });
  expect(step('b').input_stream).toEqual(['a[*]b', '[[]x][?]', 'q"<>', 'new?line', 'caf?']);
});

test.for([
  ['opens its file once more', 'echo a > f; echo b >> f', /use on_close:2/],
  ['rewrites bytes that were read', 'exec 3<> f; echo a >&3; await read; echo b 1<> f', /"update"/],
] as const)('a later run fails loudly if the writer %s', async ([, writer, message]) => {
  const reader = 'exec < f; head -c 1 > /dev/null; signal read; cat';
  const { config } = await learn({ steps: { writer: 'echo a > f', reader } });
  const { status, stderr } = await replay(config, { steps: { writer, reader } });
  expect(status).toBe(1);
  expect(stderr).toMatch(message);
});

test("a static program gets the earlier steps' files as inputs, and its outputs are found", async (context) => {
  needs(context, 'echo "int main(){}" | cc -static -xc - -o /dev/null');
  const { rules, step, stdout } = await learnAndRun({
    prepare: `cc -static ${SOURCES}/copy.c -o $SIDE/copy`,
    steps: { a: '{ seq 99; meet b-waits-for-commit; } > f', b: '$SIDE/copy f g', c: 'cat g > h' },
  });
  expect(step('b')).toMatchObject({ input_stream: ['f'], output_stream: ['g'] });
  expect(rules.g).toBe('on_termination update');
  expect(stdout).toContain('note: step "b" runs a program that the shim cannot see into');
});

test('files in a directory that is a link out of the workflow are learned by their names', async () => {
  const steps = { a: 'meet b-waits-for-creation; seq 9 > out/f', b: 'cat out/f > g' };
  const { rules } = await learnAndRun({ prepare: 'mkdir $SIDE/far; ln -s $SIDE/far out', steps });
  expect(rules).toEqual({ 'out/f': 'on_close no_update' });
});

test.for(['pipeline', 'split-merge'])(
  'a learned config gives the batch outputs of %s',
  async (name) => {
    const example = path.join(ROOT, 'examples', name);
    const { default: steps } = await import(`${example}/steps.json`);
    const write = `(await import('${example}/input.mjs')).writeInput('.', 20000)`;
    const { rules } = await learnAndRun({
      steps,
      prepare: `node --input-type=module -e "${write}"`,
    });
    expect(Object.values(rules)).toContain('on_close no_update');
  },
);

test('a learned config gives the batch outputs of bwa and samtools', async (context) => {
  needs(context, 'bwa', 'samtools');
  const { rules } = await learnAndRun({
    prepare: `node ${SOURCES}/genome.mjs .`,
    steps: {
      index: 'bwa index genome.fa 2> /dev/null',
      align: 'bwa mem -v 1 -K 20000 genome.fa reads.fq > aligned.sam 2> /dev/null',
      sort: 'samtools sort --no-PG -o sorted.bam aligned.sam',
      count: 'samtools index sorted.bam; samtools idxstats sorted.bam > counts.txt',
    },
  });
  expect(rules['aligned.sam']).toBe('on_close no_update');
});

test("a writer that first tries to open an earlier run's copy, as HDF5 does, may find one", async () => {
  const a = 'dd of=f conv=nocreat,notrunc < /dev/null || :; echo X | dd of=f bs=1 seek=9';
  await learnAndRun({ steps: { a, b: 'cat f > g' } }, ': > f');
});

test('an input that is edited in place is permanent, and one that is only looked at is noted', async () => {
  const { config, stdout } = await learn({
    prepare: 'echo 1 > settings; echo 2 > made',
    steps: { a: 'sed -i s/1/x/ settings; [ -e made ] || echo 2 > made', b: 'cat settings made' },
  });
  expect(config.permanent).toEqual(['settings']);
  expect(stdout).toContain('step "a" only looked at "made", which step "b" reads');
});
