// Language runtimes and their libraries, as consumers and as producers.
import { describe, expect, test } from 'vitest';
import { failure, got } from '../support/play.js';
import { needs, pair, STREAMED } from '../support/workflow.js';
import { expectConsumers, expectProducers, PYTHON, SOURCES } from './support.js';

const python = (code: string) => `${PYTHON} -c 'import os, sys\n${code}'`;

describe('Python', () => {
  test('streams lines and blocks, and waits where the size is used', async (context) => {
    needs(context, PYTHON);
    await expectConsumers({
      streams: [
        python('sys.stdout.writelines(open("f"))'),
        python('import shutil; shutil.copyfileobj(open("f", "rb"), sys.stdout.buffer)'),
        `${python('sys.stdout.writelines(sys.stdin)')} < f`,
      ],
      waits: [
        python('print(open("f").read())'),
        python('print(os.path.getsize("f"))'),
        python('file = open("f"); print(os.fstat(file.fileno()).st_size)'),
        python('print(os.fstat(os.open("f", os.O_RDONLY, 0o666)).st_size)'),
        python('import mmap; print(len(mmap.mmap(os.open("f", 0), 0, prot=mmap.PROT_READ)))'),
        `${python('print(os.fstat(0).st_size)')} < f`,
        `${python('import mmap; print(len(mmap.mmap(0, 0, prot=mmap.PROT_READ)))')} < f`,
      ],
    });
  });

  test('behaves the same when it is embedded as libpython', async (context) => {
    needs(context, `${PYTHON}-config --embed --ldflags`);
    const prepare = `cc ${SOURCES}/embedded-python.c -o $SIDE/embedded $(${PYTHON}-config --embed --ldflags)`;
    const embedded = (code: string) =>
      python(code).replace(PYTHON, 'PYTHONHOME=/usr $SIDE/embedded');
    await expectConsumers(
      {
        streams: [
          embedded('sys.stdout.writelines(open("f"))'),
          `${embedded('sys.stdout.writelines(sys.stdin)')} < f`,
        ],
        waits: [
          embedded('print(os.fstat(os.open("f", os.O_RDONLY, 0o666)).st_size)'),
          `${embedded('import mmap; print(len(mmap.mmap(0, 0, prot=mmap.PROT_READ)))')} < f`,
        ],
      },
      { prepare },
    );
  });

  test('numpy reads and writes arrays', async (context) => {
    needs(context, `${PYTHON} -c 'import numpy'`);
    const numpy = (code: string) => python(`import numpy\n${code}`);
    await expectConsumers(
      {
        streams: [numpy('print(numpy.load("f").sum())')],
        waits: [
          numpy('print(numpy.load("f", mmap_mode="r").sum())'),
          numpy('print(numpy.fromfile("f", "u1").sum())'),
        ],
      },
      {
        input: `${numpy('numpy.save(sys.argv[1], numpy.arange(99999))')} $SIDE/a; cat $SIDE/a.npy`,
      },
    );
    await expectProducers({
      streams: [
        numpy(`with open(os.environ["OUT"], "wb") as out:
  while block := sys.stdin.buffer.read(9999): numpy.frombuffer(block, "u1").tofile(out)`),
      ],
      late: [
        numpy(`array = numpy.memmap(os.environ["OUT"], "u1", "w+", shape=1040000)
sys.stdin.buffer.readinto(array)`),
      ],
    });
  });

  test('h5py waits for a file, and writes one under update', async (context) => {
    needs(context, `${PYTHON} -c 'import h5py'`);
    const write = python(`import h5py
with h5py.File(os.environ["OUT"], "w") as file:
  for name in "ab":
    file.create_dataset(name, data=bytearray(sys.stdin.buffer.read(520000)), track_times=False)
    file.flush()`);
    await expectConsumers(
      { waits: [python('import h5py; print(h5py.File("f")["b"][:].sum())')] },
      { input: `OUT=$SIDE/h5 ${write} < $SIDE/text; cat $SIDE/h5` },
    );
    await expectProducers({ late: [write] }, { mode: 'update' });
  });
});

test('Perl streams lines, and waits where the size is used', async (context) => {
  needs(context, 'perl');
  await expectConsumers({
    streams: [
      `perl -e 'open F, "<", "f"; print while <F>'`,
      'perl -pe s/a/b/ f',
      'perl -pe s/a/b/ < f',
    ],
    waits: [
      `perl -e 'print -s "f"'`,
      `perl -e 'open F, "<", "f"; print -s F'`,
      `perl -e 'print -s STDIN' < f`,
      'perl -0777 -pe 1 f',
    ],
  });
  await expectProducers({ streams: [`perl -e 'open F, ">", $ENV{OUT}; print F while <STDIN>'`] });
});

test('Perl behaves the same when it is embedded as libperl', async (context) => {
  needs(context, 'ls /usr/bin/perl5.*-linux-gnu');
  const perl = '/usr/bin/perl5.*-linux-gnu';
  await expectConsumers({
    streams: [`${perl} -pe s/a/b/ f`],
    waits: [`${perl} -e 'open F, "<", "f"; print -s F'`],
  });
});

test('Node streams through its streams, and waits to read a whole file', async () => {
  const node = (code: string) => `${process.execPath} -e '${code}'`;
  await expectConsumers({
    streams: [node('fs.createReadStream("f").pipe(process.stdout)')],
    waits: [
      node('console.log(fs.readFileSync("f").length)'),
      node('fs.promises.readFile("f").then((bytes) => console.log(bytes.length))'),
      node('console.log(fs.statSync("f").size)'),
    ],
  });
  await expectProducers({
    streams: [node('process.stdin.pipe(fs.createWriteStream(process.env.OUT))')],
  });
});

test('Java streams bytes, and waits once it asks how many are available', async (context) => {
  needs(context, 'java', 'javac');
  const jvm = '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData';
  const prepare = `javac ${jvm.replaceAll('-XX', '-J-XX')} -d $SIDE ${SOURCES}/Copy.java`;
  const java = (how: string) => `java ${jvm} -cp $SIDE Copy ${how}`;
  await expectConsumers(
    {
      streams: [java('stream'), java('channel'), java('ISO-8859-1')],
      // A Reader asks when a block has given it fewer characters than bytes.
      waits: [java('UTF-8'), java('available'), java('whole')],
    },
    { prepare, input: 'sed s/^a/é/ $SIDE/text' },
  );
  await expectProducers({ streams: [java('write')] }, { prepare });
});

test('C++ streams through fstream and cin, and waits to seek to the end', async (context) => {
  needs(context, 'g++');
  const prepare = `g++ ${SOURCES}/copy.cpp -o $SIDE/copy`;
  await expectConsumers(
    {
      streams: ['$SIDE/copy lines', '$SIDE/copy buffer', '$SIDE/copy cin < f'],
      waits: ['$SIDE/copy size', '$SIDE/copy available'],
    },
    { prepare },
  );
  await expectProducers({ streams: ['$SIDE/copy write'] }, { prepare });
});

describe('gfortran', () => {
  const build = (...names: string[]) =>
    names.map((name) => `gfortran ${SOURCES}/${name}.f90 -o $SIDE/${name}`).join('\n');

  test('streams sequential reads, unless the program may use the size', async (context) => {
    needs(context, 'gfortran');
    await expectConsumers(
      {
        streams: ['$SIDE/lines f -'],
        waits: ['$SIDE/records', '$SIDE/inquire'],
      },
      { prepare: build('lines', 'records', 'inquire') },
    );
    await expectProducers({ streams: ['$SIDE/lines - $OUT'] }, { prepare: build('lines') });
  });

  test('appends to its input at the final end', async (context) => {
    needs(context, 'gfortran');
    const steps = {
      writer: '{ echo one; signal half; await reader-waits-for-commit; echo two; } > f',
      reader: 'await half; $SIDE/tail; cat f > $SIDE/got',
    };
    expect(await got({ config: STREAMED, prepare: build('tail'), steps })).toBe('one\ntwo\ntail');
  });
});

describe('SQLite', () => {
  const fill = 'sqlite3 $OUT "create table t(line)" ".import /dev/stdin t"';

  test('waits for a database, and writes one under update', async (context) => {
    needs(context, 'sqlite3');
    await expectConsumers(
      {
        waits: [
          'sqlite3 f "select count(*), max(line) from t"',
          'sqlite3 -readonly f "pragma mmap_size = 9999999" "select min(line) from t"',
        ],
      },
      { input: `OUT=$SIDE/db; ${fill} < $SIDE/text; cat $OUT` },
    );
    await expectProducers({ late: [fill] }, { committed: 'on_termination', mode: 'update' });
  });

  test('fails a consumer that streams the pages which it rewrites', async (context) => {
    needs(context, 'sqlite3');
    const steps = {
      writer: 'sqlite3 f "create table t(n)"; await read; sqlite3 f "insert into t values (1)"',
      reader: '{ head -c 4096; signal read; cat; } < f > /dev/null; signal finished',
    };
    const config = pair({ name: 'f', mode: 'no_update' });
    expect(await failure({ config, steps })).toMatch(/update/);
  });
});
