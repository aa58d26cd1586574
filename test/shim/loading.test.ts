// Files that the kernel or the loader reads on a program's behalf, and odd ways to reach a file.
import { expect, test } from 'vitest';
import { got } from '../support/play.js';
import { pair, rule } from '../support/workflow.js';
import { awaitAnyWait, compile, expectConsumers, SOURCES } from './support.js';

const PLUGIN = compile('plugin', '-shared -fPIC');
const producing = (name: string) => pair(rule('on_termination', 'update', name), [name]);

test('a plugin streams, unless it binds to libc before the shim', async () => {
  await expectConsumers(
    {
      streams: ['$SIDE/plugin-host dlopen $SIDE/plugin'],
      waits: ['$SIDE/plugin-host deepbind $SIDE/plugin', '$SIDE/plugin-host dlmopen $SIDE/plugin'],
    },
    { prepare: `${PLUGIN}; ${compile('plugin-host')}` },
  );
});

test.for([
  {
    what: 'a library on LD_LIBRARY_PATH',
    name: 'libplugin.so',
    prepare: `${PLUGIN}; cp $SIDE/plugin libplugin.so
      ${compile('plugin-host', '-L. -Wl,--no-as-needed -lplugin')}
      cc -shared -fPIC -pthread -DVERSION='"new"' ${SOURCES}/plugin.c -o $SIDE/new`,
    write: 'cp $SIDE/new libplugin.so',
    read: 'LD_LIBRARY_PATH=$PWD $SIDE/plugin-host linked',
  },
  {
    what: 'a program that comes earlier on PATH',
    name: 'bin/uname',
    prepare: `printf '#!/bin/sh\\necho new\\n' > $SIDE/new`,
    write: 'install -D $SIDE/new bin/uname',
    read: 'PATH=$PWD/bin:$PATH /usr/bin/env uname',
  },
  {
    what: "a script's interpreter",
    name: 'f',
    prepare: `cp /bin/true f; printf '#!%s\\necho new\\n' $PWD/f > script; chmod +x script`,
    write: 'cp /bin/sh f',
    read: './script',
  },
  {
    what: 'a link that a fortified program reads',
    name: 'f',
    prepare: `ln -s old f; ${compile('link-target')}`,
    write: 'ln -sfn new f',
    read: '$SIDE/link-target f',
  },
  {
    what: 'a file reached through /proc/self/root',
    name: 'f',
    prepare: 'echo old > f',
    write: 'echo new > f',
    read: 'cat /proc/self/root$PWD/f',
  },
  {
    what: 'a file in a working directory that the producer makes anew',
    name: 'out/f',
    prepare: 'mkdir out; echo old > out/f',
    write: 'rm -r out; mkdir out; echo new > out/f',
    read: 'cd out; cat f',
  },
])('$what is the one that this run makes', async ({ name, prepare, write, read }) => {
  const steps = {
    writer: `${awaitAnyWait('reader')}; ${write}`,
    reader: `{ ${read}; } > $SIDE/got`,
  };
  expect(await got({ config: producing(name), prepare, steps })).toBe('new');
});
