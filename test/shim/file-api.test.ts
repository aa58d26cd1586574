// glibc's file API, family by family. Each case is one call, made by a program in programs/.
import { describe, expect, test } from 'vitest';
import { got, play } from '../support/play.js';
import { pair, rule, STREAMED } from '../support/workflow.js';
import { awaitAnyWait, cases, compile, expectConsumers, expectProducers } from './support.js';

describe('reading', () => {
  test('a descriptor streams however it was opened, copied or received', async () => {
    const names = `open open64 openat openat64 __open_2 __open64_2 __openat_2 __openat64_2
      SYS_openat dup dup3 F_DUPFD O_PATH socket`;
    await expectConsumers({ streams: cases('opens', names, 'f') }, { prepare: compile('opens') });
  });

  test('stdio streams, narrow and wide, unless it maps the file', async () => {
    await expectConsumers(
      {
        streams: cases('opens', 'fopen fopen64 freopen freopen64 fdopen wide fopen-ccs', 'f'),
        waits: cases('opens', 'fopen-mapped fdopen-mapped', 'f'),
      },
      { prepare: compile('opens') },
    );
  });

  test('plain, checked, vectored and positioned reads stream, in full counts', async () => {
    const names = `read __read_chk pread pread64 __pread_chk __pread64_chk readv preadv preadv2
      preadv64v2 SYS_read SYS_preadv fread __fread_chk`;
    await expectConsumers({ streams: cases('reads', names, 'f') }, { prepare: compile('reads') });
  });

  test('copies in the kernel stream, and clones and asynchronous reads wait', async () => {
    const copies = 'sendfile sendfile64 splice copy_file_range SYS_copy_file_range';
    await expectConsumers(
      {
        streams: cases('reads', copies, 'f'),
        waits: cases('reads', 'FICLONE aio_read lio_listio io_submit', 'f'),
      },
      { prepare: compile('reads') },
    );
  });

  test('every way to ask for the size waits for the commit', async () => {
    const names = `stat lstat fstat fstatat stat64 fstat64 statx SYS_statx SYS_fstat __xstat
      __lxstat64 __fxstat __fxstatat64 lseek SEEK_HOLE fseek FIONREAD mmap`;
    await expectConsumers({ waits: cases('stats', names, 'f') }, { prepare: compile('stats') });
  });
});

describe('writing', () => {
  const prepare = compile('writes');

  test.for([
    ['every way to create a file', 'creat O_APPEND mkstemp fopen freopen wide'],
    ['every call that writes', 'pwrite writev pwritev pwritev2 dprintf __dprintf_chk SYS_write'],
    ['every copy in the kernel', 'sendfile splice copy_file_range'],
  ] as const)('%s streams', async ([, names]) => {
    await expectProducers({ streams: cases('writes', names, '$OUT') }, { prepare });
  });

  test('reserved space and holes are not read before they are written', async () => {
    await expectProducers(
      {
        streams: cases('writes', 'ftruncate truncate posix_fallocate swapped sparse', '$OUT'),
        late: cases('writes', 'backwards strided mmap aio_write', '$OUT'),
      },
      { prepare },
    );
  });

  test('a writable mapping holds the open after the close, until it is unmapped', async () => {
    const steps = {
      writer: '$SIDE/outputs mapping f & await reader-waits-for-bytes; signal go; wait $!',
      reader: 'await half; cat f > $SIDE/got; signal read',
    };
    expect(await got({ config: STREAMED, prepare: compile('outputs'), steps })).toBe('one\ntwo');
  });

  test('all that two processes append at once can be read before the commit', async () => {
    const steps = {
      writer: '$SIDE/outputs append-first f & $SIDE/outputs append-second f; wait $!; await read',
      reader: 'head -c 1000000 f | uniq -c > $SIDE/got; signal read',
    };
    const config = pair(rule('on_termination', 'no_update'));
    expect(await got({ config, prepare: compile('outputs'), steps })).toBe('100000 123456789');
  });
});

test.for(['update', 'no_update'])(
  'every way to list a directory sees it all (%s)',
  async (mode) => {
    const names = `readdir fdopendir seekdir rewinddir getdents64 SYS_getdents64 scandir glob
    wordexp nftw fts`.split(/\s+/);
    const config = {
      name: 'lists',
      IO_Graph: [
        { name: 'writer', output_stream: ['d'], streaming: [{ dirname: 'd', mode }] },
        ...names.map((name) => ({ name, input_stream: ['d'] })),
      ],
    };
    const waits = names.map(awaitAnyWait).join('; ');
    const steps = {
      writer: `mkdir d; echo 1 > d/a; signal half; ${waits}; echo 2 > d/b`,
      ...Object.fromEntries(
        names.map((name) => [name, `await half; $SIDE/lists ${name} d | sort > $SIDE/${name}.out`]),
      ),
    };
    const { status, stderr, box } = await play({ config, prepare: compile('lists'), steps });
    expect(status, stderr).toBe(0);
    expect(names.map((name) => `${name}: ${box.read(`${name}.out`)}`)).toEqual(
      names.map((name) => `${name}: a\nb\n`),
    );
  },
);

describe('a program with an empty environment', () => {
  const prepare = compile('launches');

  test('passes the shim on through every way to start another', async () => {
    const names = `execl execlp execle execv execvp execvpe execve fexecve execveat system popen
      spawnp spawn-open spawn-chdir`;
    await expectConsumers({ streams: cases('launches', names, 'f') }, { prepare });
  });

  test("streams an output that one of posix_spawn's file actions opens", async () => {
    await expectProducers({ streams: cases('launches', 'spawn-output', '$OUT') }, { prepare });
  });
});
