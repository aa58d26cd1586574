// Calls outside CAPIO_DIR take short cuts, and none may lead past a file of the workflow.
import { spawnSync } from 'node:child_process';
import path from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, Sandbox } from '../support/cli.js';
import { needs, STREAMED } from '../support/workflow.js';
import { cases, compile, expectConsumers } from './support.js';

test('a way in from outside is seen, and other opens behave as ever', async () => {
  const ways = 'last-part relative from-above dots proc by-rename';
  await expectConsumers(
    {
      streams: [
        ...cases('outside', `${ways} manners prctl seccomp inherited-filter`, 'f open'),
        'LD_PRELOAD="$LD_PRELOAD $SIDE/other-open" cat /redirected f',
      ],
      waits: [
        ...cases('outside', `${ways} by-symlink by-link by-syscall unseen`, 'f stat'),
        ...cases('outside', 'last-part by-rename', 'f statx'),
      ],
    },
    { prepare: `${compile('outside')}; ${compile('other-open', '-shared -fPIC')}` },
  );
});

test('a file system without O_DIRECT says so, though it has made the file', (context) => {
  needs(context, 'unshare -rm mount -t ramfs none /tmp');
  const { dir, side } = new Sandbox(STREAMED);
  const shim = path.join(ROOT, 'build/Release/libcapio_posix.so');
  const script = `mount -t ramfs none "$1" &&
    LC_ALL=C CAPIO_DIR=$2 LD_PRELOAD=$3 dd if=/dev/null of="$1/f" oflag=direct conv=excl`;
  const { stderr } = spawnSync('unshare', ['-rm', 'sh', '-c', script, 'sh', side, dir, shim]);
  expect(String(stderr)).toMatch(/failed to open .*: Invalid argument/);
});
