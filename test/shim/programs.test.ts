// Everyday tools as consumers and as producers. docs/programs.md has the results as a table.
import { describe, test } from 'vitest';
import { needs } from '../support/workflow.js';
import { expectConsumers, expectProducers, SOURCES } from './support.js';

describe('as consumers', () => {
  test('coreutils stream unless they use the size', async () => {
    await expectConsumers({
      streams: [
        'cat f',
        'cp f $TMP/copy; cat $TMP/copy',
        'sort f',
        'split -l 5000 f $TMP/x; wc $TMP/x* | tr -d a-z/ | cut -c -24; cat $TMP/x*',
        'sha256sum f',
        'dd if=f bs=4000 status=none',
        'cut -c 3-9 f',
        'tr a-f A-F < f',
        'uniq f',
        'wc -l f',
        'base64 f',
      ],
      waits: [
        'wc -c f',
        'cat -n f',
        'tail -n 3 f',
        'head -c -10 f',
        'tac f',
        'stat -c %s f',
        'du -b f',
        'split -n 2/3 f',
        'split --number=2/3 f',
        'cmp f $SIDE/text && echo same',
      ],
    });
  });

  test('grep, sed and awk stream', async (context) => {
    needs(context, 'gawk', 'mawk');
    await expectConsumers({
      streams: [
        'grep -n abc f',
        'grep -c abc < f',
        'sed s/a/b/ f',
        `gawk '{ print NR, $1 }' f`,
        `mawk '{ print NR, $1 }' f`,
      ],
      waits: [`gawk -l readfile 'BEGIN { print length(readfile("f")) }'`],
    });
  });

  test('bash and dash stream lines, and wait to test the size', async (context) => {
    needs(context, 'dash');
    const inBoth = (code: string) => [`bash -c '${code}'`, `dash -c '${code}'`];
    await expectConsumers(
      {
        streams: inBoth('while read -r line; do echo "$line"; done < f'),
        waits: inBoth('test -s f && echo full'),
      },
      { input: 'head -n 300 $SIDE/text' },
    );
  });

  test("a program of the user's is not taken for the tool or the runtime of its name", async () => {
    const prepare = `cc ${SOURCES}/size.c -o $SIDE/sort; cp $SIDE/sort $SIDE/perlin`;
    await expectConsumers({ waits: ['$SIDE/sort print f', '$SIDE/perlin print f'] }, { prepare });
  });

  test('compressors stream, except zstd, which records the size', async (context) => {
    needs(context, 'gzip', 'bzip2', 'xz', 'zstd');
    await expectConsumers({
      streams: ['gzip -1nc f', 'gzip -1n < f', 'bzip2 -1c f', 'xz -0c f', 'cat f | zstd -c'],
      waits: ['zstd -c f'],
    });
  });

  test.for([
    ['gzip', ['gzip -dc f', 'zcat < f'], ['gzip -l f', 'gzip --list f']],
    ['bzip2', ['bzip2 -dc f', 'bzcat f', 'bunzip2 -c f'], []],
    ['xz', ['xz -dc f', 'xzcat f'], ['xz -l f']],
    ['zstd', ['zstd -dc f', 'zstd --decompress -c f', 'zstdcat f', 'unzstd -c f'], ['zstd -l f']],
  ] as [string, string[], string[]][])(
    '%s streams when it decompresses, and waits to list sizes',
    async ([tool, streams, waits], context) => {
      needs(context, tool);
      await expectConsumers({ streams, waits }, { input: `${tool} -1 < $SIDE/text` });
    },
  );

  test('tar and rsync wait for a file, and tar streams from a pipe', async (context) => {
    needs(context, 'tar', 'rsync');
    await expectConsumers(
      {
        streams: ['cat f | tar -xO'],
        waits: ['tar -xOf f', 'tar -c f', 'rsync f $TMP/copy; cat $TMP/copy'],
      },
      { input: 'tar -C $SIDE -c text' },
    );
  });
});

describe('as producers', () => {
  test('filters and shells stream', async (context) => {
    needs(context, 'gawk', 'mawk', 'dash');
    await expectProducers({
      streams: [
        'cat > $OUT',
        'tee $OUT > /dev/null',
        'dd of=$OUT status=none',
        'cp /dev/stdin $OUT',
        'sed -n "w $OUT"',
        `gawk '{ print > ENVIRON["OUT"] }'`,
        `mawk '{ print > ENVIRON["OUT"] }'`,
        '{ for i in {1..100}; do read -r line; echo $line; done; cat; } > $OUT',
        `dash -c '{ read -r line; echo $line; cat; } > $OUT'`,
      ],
    });
  });

  test('compressors and tar stream', async (context) => {
    needs(context, 'gzip', 'bzip2', 'xz', 'zstd', 'tar');
    await expectProducers(
      {
        streams: [
          'gzip -1n > $OUT',
          'bzip2 -1 > $OUT',
          'xz -0 -T1 > $OUT',
          'zstd -q --single-thread -o $OUT',
        ],
      },
      { input: 'cat $SIDE/text; tac $SIDE/text' },
    );
    await expectProducers(
      { streams: ['gzip -d | tar -x --transform="s/.*/$OUT/"'] },
      { input: 'tar -C $SIDE -c text | gzip -1' },
    );
  });

  test('sort -o and rsync deliver the whole file at their end', async (context) => {
    needs(context, 'rsync');
    await expectProducers({ late: ['sort -o $OUT', 'cat > /dev/null; rsync $SIDE/text $OUT'] });
  });
});

test('bwa streams into samtools, which waits only for the end of a BAM file', async (context) => {
  needs(context, 'bwa', 'samtools');
  const prepare = `node ${SOURCES}/genome.mjs $SIDE; bwa index $SIDE/genome.fa`;
  const align = (reads: string) => `bwa mem -v 1 -K 20000 $SIDE/genome.fa ${reads} 2> /dev/null`;
  await expectConsumers({ streams: [align('f')] }, { prepare, input: 'cat $SIDE/reads.fq' });
  await expectProducers(
    { streams: [`${align('-')} -o $OUT`, `${align('-')} | samtools view --no-PG -b -o $OUT`] },
    { prepare, input: 'cat $SIDE/reads.fq' },
  );
  await expectConsumers(
    { streams: ['samtools sort --no-PG f', 'samtools flagstat f', 'samtools view --no-PG -b f'] },
    { prepare, input: align('$SIDE/reads.fq') },
  );
  await expectConsumers(
    { streams: ['cat f | samtools view'], waits: ['samtools view f'] },
    { prepare, input: `${align('$SIDE/reads.fq')} | samtools view -u` },
  );
});
