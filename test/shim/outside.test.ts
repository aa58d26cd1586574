// Calls outside CAPIO_DIR take short cuts, and none may lead past a file of the workflow.
import { test } from 'vitest';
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
