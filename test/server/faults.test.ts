// "When things go wrong", row by row. Steps run under `capio exec`, so each one's own end shows.
import { describe, expect, test } from 'vitest';
import { compile } from '../shim/support.js';
import { CAPIO, eventually, processState, Sandbox } from '../support/cli.js';
import { KINDS } from '../support/cluster.js';
import { Site } from '../support/daemon.js';
import { failure, got, play, served } from '../support/play.js';
import { CLUSTER, notIn } from '../support/spread.js';
import { bashStep, needs, pair, rule, STREAMED } from '../support/workflow.js';

const FINISHES = 'cat f > /dev/null; signal finished';

describe('a producer that fails', () => {
  test.for([
    ['exits non-zero with the file open', 'exit 3', /step "writer" exited with status 3/],
    ['is killed', 'kill -KILL $$', /step "writer".* killed/],
  ] as const)(
    '%s: its reader gets EIO and one line with file, step and cause',
    async ([, ending, cause]) => {
      const site = await served(STREAMED);
      site.exec('writer', `exec 3> f; echo part >&3; await reader-waits-for-bytes; ${ending}`);
      const { status, stderr } = await site.exec('reader', 'exec cat f').done;
      const lines = stderr
        .split('\n')
        .filter((line) => line.startsWith('capio: "f" is incomplete'));
      expect([status, lines]).toEqual([1, [expect.stringMatching(cause)]]);
      expect(stderr).toContain('Input/output error');
    },
  );

  test('before it has made the file: the reader gets EIO, not ENOENT', async () => {
    const site = await served(STREAMED);
    site.exec('writer', 'await reader-waits-for-creation; exit 1');
    expect((await site.exec('reader', 'exec cat f').done).stderr).toContain(
      'cat: f: Input/output error',
    );
  });

  test.for([
    [
      'a child that wrote is killed, and the step carries on',
      `sh -c 'echo part; kill -KILL $$' > f || true; await never`,
    ],
    [
      'the same while its parent holds the file',
      `exec 3> f; sh -c 'echo part; kill -KILL $$' >&3 || true; await never`,
    ],
    [
      'it is killed after an exec',
      `sh -c 'echo part; exec sh -c "kill -KILL \\$\\$"' > f || true; await never`,
    ],
    [
      'it is killed after renaming its open file into place',
      `sh -c 'exec 3> t; echo part >&3; mv t f; kill -KILL $$' || true; await never`,
    ],
    ['a command closes its output and then fails the step', 'echo part > t; cat t missing > f'],
    [
      "a shell's child dies before it has written",
      `exec sh -ec 'sh -c "kill -KILL \\$\\$" > f; true'`,
    ],
  ])('%s: the file fails', async ([, writer]) => {
    expect(await failure({ config: STREAMED, steps: { writer, reader: FINISHES } })).toMatch(
      /"f" is incomplete/,
    );
  });

  test.for([
    [
      'a command that exits 1 in a step that carries on',
      'echo whole > t; grep -h whole t missing > f || true',
    ],
    ['a killed child that never wrote', 'exec 3> f; sleep 60 & echo whole >&3; kill $!; exec 3>&-'],
    [
      'a killed child that only opened the file',
      `echo whole > t; exec 3> f; sh -c 'kill -KILL $$' 2>> f || true; cat t >&3; exec 3>&-`,
    ],
  ])('%s is no failure', async ([, writer]) => {
    const steps = { writer: `${writer}; await read`, reader: 'cat f > $SIDE/got; signal read' };
    expect(await got({ config: STREAMED, steps })).toBe('whole');
  });
});

test('a step that swallows EIO has failed, and so have its outputs', async () => {
  const middle = {
    name: 'middle',
    input_stream: ['f'],
    output_stream: ['g'],
    streaming: [rule('on_close', 'update', 'g')],
  };
  const site = await served({
    name: 'chain',
    IO_Graph: [STREAMED.IO_Graph[0], middle, { name: 'last', input_stream: ['g'] }],
  });
  site.exec('writer', 'exec 3> f; echo part >&3; await middle-waits-for-bytes; exit 3');
  const [swallower, last] = [site.exec('middle', 'cat f > g || true'), site.exec('last', 'cat g')];
  expect(await swallower.done).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('step "middle" got EIO'),
  });
  expect(await last.done).toMatchObject({ status: 1, stdout: '' });
});

describe('a change after the commit fails, with the rule and the fix', () => {
  test.for([
    'echo two >> f',
    'echo two 1<> f',
    'truncate -s 0 f',
    'rm f',
    'mv f g',
    'echo two > g; mv g f',
  ])('%s', async (change) => {
    const steps = {
      writer: `echo one > f; await read; { ${change}; } || true`,
      reader: 'cat f; signal read',
    };
    const { status, stderr, onDisk } = await play({ config: STREAMED, steps });
    expect([status, onDisk('f')]).toEqual([1, 'one\n']);
    expect(stderr).toMatch(/"f" after it had committed by on_close; use on_close:2/);
  });

  test('an entry too many', async () => {
    const config = pair({ dirname: 'd', committed: 'n_files:1' }, ['d']);
    const stderr = await failure({
      config,
      steps: { writer: 'mkdir d; touch d/a d/b; signal finished', reader: ':' },
    });
    expect(stderr).toMatch(/added "d\/b" .* by n_files:1; use n_files:2/);
  });

  test('but the producer may open its file read-write to read it', async () => {
    const steps = {
      writer: 'echo one > f; await read; cat <> f > $SIDE/got',
      reader: 'cat f; signal read',
    };
    expect(await got({ config: STREAMED, steps })).toBe('one');
  });
});

describe('streamed bytes', () => {
  const config = pair(rule('on_termination', 'no_update'));

  test.for(['printf X 1<> f', 'echo new > f', 'truncate -s 2 f', 'rm f', 'echo new > g; mv g f'])(
    'that are taken back by `%s` fail their reader, and the message says to use update',
    async (change) => {
      const steps = {
        writer: `echo draft > f; await reader-waits-for-bytes; ${change}`,
        reader: FINISHES,
      };
      expect(await failure({ config, steps })).toMatch(
        /step "reader" read too early: .*"mode": "update"/,
      );
    },
  );

  test('may be overwritten as long as no reader, and no other node, has them', async () => {
    const steps = {
      writer:
        'printf abcdef > f; await read; printf DEF | dd of=f bs=1 seek=3 conv=notrunc status=none; signal rewritten',
      reader: '{ dd bs=3 count=1 status=none; signal read; await rewritten; cat; } < f > $SIDE/got',
    };
    // Bytes count as read once they are offered to a reader's node.
    if (CLUSTER) expect(await failure({ config, steps })).toContain('"mode": "update"');
    else expect(await got({ config, steps })).toBe('abcDEF');
  });
});

describe('a full disk is an error for the writer and a failed file for its readers', () => {
  const writer = 'head -c 3000000 /dev/zero > f || true; await never';

  test('at the size limit of a process', async () => {
    const steps = { writer: `trap '' XFSZ; ulimit -f 100; ${writer}`, reader: FINISHES };
    expect(await failure({ config: STREAMED, steps })).toMatch(
      /"f" is incomplete: .* could not write it: file too large/,
    );
  });

  test('on a file system of 1 MiB', async (context) => {
    notIn(context, KINDS, 'it mounts a directory of its own, which only one node would have');
    needs(context, 'unshare -rm mount -t tmpfs none /mnt');
    const box = new Sandbox(STREAMED);
    const steps = Object.entries({ writer, reader: FINISHES }).map(
      ([name, body]) => `--step=${name}=bash ${bashStep(box, name, body)}`,
    );
    const run = [process.execPath, CAPIO, 'run', box.config, '--dir', box.dir, ...steps];
    const mounted = [
      '-rm',
      'sh',
      '-c',
      'mount -t tmpfs -o size=1m none "$0" && exec "$@"',
      box.dir,
      ...run,
    ];
    const { status, stderr } = await box.start('unshare', mounted).done;
    expect([status, box.has('finished')]).toEqual([1, false]);
    expect(stderr).toMatch(/head: .*No space left/);
    expect(stderr).toMatch(/"f" is incomplete: .*no space left/);
  });
});

describe('waits that take long', () => {
  const step = (name: string, input: string, output: string) => ({
    name,
    input_stream: [input],
    output_stream: [output],
    streaming: [rule('on_close', 'no_update', output)],
  });
  const circle = { name: 'circle', IO_Graph: [step('ping', 'b', 'a'), step('pong', 'a', 'b')] };
  const nodeReads = (file: string, more = '') =>
    `${process.execPath} -e 'fs.createReadStream("${file}").resume(); ${more}'`;

  test.for([
    ['in the shell', 'read x < b; echo > a', 'read x < a; echo > b'],
    ['for bytes, through pipes', 'exec 3> a; cat b | sort >&3', 'exec 3> b; cat a | sort >&3'],
    ['in a runtime with idle threads', `${nodeReads('b')}; echo > a`, 'read x < a; echo > b'],
  ])('a circle %s is a deadlock, and is named', async ([, ping, pong]) => {
    const stderr = await failure({ config: circle, steps: { ping, pong } });
    expect(stderr).toMatch(
      /deadlock: "p.ng" waits for .* "[ab]" by "p.ng"; "p.ng" waits for .* "[ab]" by "p.ng"/,
    );
  });

  test('a circle whose reader has yet to see bytes written round the shim is no deadlock', async () => {
    const steps = {
      ping: 'exec 3> a; $SIDE/outputs unseen pong-waits-for-bytes >&3; cat b > $SIDE/got',
      pong: 'head -c 4 a > b',
    };
    expect(await got({ config: circle, prepare: compile('outputs'), steps })).toBe('one');
  });

  test('steps that are asleep, stopped or not started are no deadlock, and the waits get their cause', async () => {
    const [asleep, timed, stopped, unstarted] = await Promise.all([
      served(circle),
      served(circle),
      served(circle),
      served(circle),
    ]);
    const pong = 'cat a > b';
    const commands = [
      asleep.exec('ping', 'cat b & until [ -e $SIDE/go ]; do sleep 7; done; echo > a; wait'),
      timed.exec(
        'ping',
        nodeReads(
          'b',
          `const t = setInterval(() => { if (fs.existsSync(process.env.SIDE + "/go")) { fs.writeFileSync("a", ""); clearInterval(t); } }, 7000)`,
        ),
      ),
      stopped.exec('ping', 'cat b & publish pid $$; kill -STOP $$; echo > a; wait'),
      ...[asleep, timed, stopped, unstarted].map((site) => site.exec('pong', pong)),
    ];
    const pid = stopped.nodeOf('ping').hostPid(await stopped.pid('pid'));
    await eventually(() => {
      expect(unstarted.log).toMatch(
        /has waited \d+ s for the creation of \\"a\\": step \\"ping\\" has not started/,
      );
      for (const site of [asleep, timed, stopped])
        expect(site.log).toMatch(/has waited \d+ s .*unless a process that is still active/);
    });
    expect(processState(pid)).toBe('T');
    process.kill(pid, 'SIGCONT');
    for (const site of [asleep, timed]) site.write('go');
    commands.push(unstarted.exec('ping', 'echo > a'));
    for (const command of commands) expect((await command.done).status, command.stderr).toBe(0);
  });

  test('a wait on an undeclared file is reported', async () => {
    const site = await served(STREAMED);
    const writer = site.exec('writer', 'echo 1 > extra; signal made; await go');
    const reader = site.exec('reader', 'await made; cat extra');
    await eventually(() =>
      expect(site.log).toMatch(
        /waits for \\"extra\\", which step \\"writer\\" made without declaring/,
      ),
    );
    site.write('go');
    expect([(await writer.done).status, (await reader.done).stdout]).toEqual([0, '1\n']);
  });

  test('with no daemon for 10 s, every kind of wait ends with how to start one', async () => {
    const [absent, killed, hung] = [new Site(), await served(STREAMED), await served(STREAMED)];
    const commands = [absent.bare('reader', 'cat f'), absent.exec('reader', 'cat f')];
    killed.bare('writer', 'exec 3> f; await never');
    commands.push(
      killed.bare('reader', 'cat f || signal failed'),
      hung.bare('reader', 'await go; cat f || signal failed'),
    );
    await killed.await('reader-waits-for-bytes');
    await killed.nodeOf('reader').killServer();
    await eventually(async () =>
      expect((await hung.client.status()).steps[1].state).toBe('running'),
    );
    hung.nodeOf('reader').server.child.kill('SIGSTOP');
    hung.write('go');
    await Promise.all([
      killed.await('failed'),
      hung.await('failed'),
      commands[0].done,
      commands[1].done,
    ]);
    await eventually(() => {
      for (const { stderr } of commands)
        expect(stderr).toMatch(/no daemon .*`capio-server -c CONFIG`/);
    });
    expect(commands.slice(0, 2).map(({ child }) => child.exitCode)).toEqual([1, 1]);
  });
});
