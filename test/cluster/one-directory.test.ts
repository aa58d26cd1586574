// Ranks on three nodes take turns at random commands, and must see what one shell sees in one directory.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { beforeEach, expect, test } from 'vitest';
import { KINDS, needsCluster } from '../support/cluster.js';
import { pair, rule } from '../support/workflow.js';
import { endWell, running } from './support.js';

beforeEach(needsCluster);

const NODES = 3;
const TURNS = Number(process.env.CAPIO_TEST_TURNS ?? 200);
const SEED = Number(process.env.CAPIO_TEST_SEED ?? 1);

// `s` and `d` are declared, the first for streaming; the others are not.
const file = fc.constantFrom('s', 'f', 'g', 'd/f', 'd/g', 'e/f', 'd/e/f');
const directory = fc.constantFrom('d', 'e', 'd/e');
const word = fc.nat(999);
const from = <T extends unknown[]>(
  parts: { [K in keyof T]: fc.Arbitrary<T[K]> },
  text: (...values: T) => string,
) => fc.tuple<T>(...parts).map((values) => text(...values));

const command = fc.oneof(
  from([word, file], (text, name) => `echo ${text} > ${name}`),
  from([word, file], (text, name) => `echo ${text} >> ${name}`),
  from([word, file], (text, name) => `printf ${text} 1<> ${name}`),
  from([word, file], (text, name) => `dd of=${name} conv=excl <<< ${text}`),
  from([word], (text) => `echo ${text} >> link`),
  from([fc.nat(9), file], (size, name) => `truncate -s ${size} ${name}`),
  from([file], (name) => `od -An -c ${name}; wc -c < ${name}`),
  from([file], (name) => `rm ${name}`),
  from([file, file], (one, other) => `mv -T ${one} ${other}`),
  from([file, file], (one, other) => `cp ${one} ${other}`),
  from([file], (name) => `ln -sfn ${name} link; od -An -c link`),
  from([directory], (name) => `mkdir ${name}`),
  from([directory], (name) => `mkdir -p ${name}`),
  from([directory], (name) => `rmdir ${name} || rm -r ${name}`),
  from([directory, directory], (one, other) => `mv -T ${one} ${other}`),
  fc.constant('echo * */*; od -An -c link'),
);

test.for(KINDS)('three nodes with %s directories act as one directory', async (kind) => {
  const turns = fc.sample(fc.tuple(fc.nat(NODES - 1), command), { seed: SEED, numRuns: TURNS });
  const logged = (text: string, i: number) =>
    `{ echo '${i}: ${text}'; ${text}; echo "= $?"; } >> $SIDE/log 2> /dev/null`;
  const cluster = await running(pair(rule('on_termination', 'no_update', 's'), ['s', 'd']), {
    kind,
    size: NODES,
  });

  const alone = path.join(cluster.root, 'alone');
  fs.mkdirSync(alone);
  const script = turns.map(([, text], i) => logged(text, i)).join('\n');
  execFileSync('bash', {
    input: script,
    cwd: alone,
    env: { ...process.env, SIDE: cluster.side, LC_ALL: 'C' },
  });
  const expected = cluster.read('log');
  cluster.write('log');

  const pipes = cluster.nodes.map((_, rank) => path.join(cluster.side, `turn${rank}`));
  execFileSync('mkfifo', pipes);
  const ranks = cluster.nodes.map((node, rank) => {
    const own = turns.flatMap(([who, text], i) => {
      const wait = i === 0 ? ':' : 'read -r _ <&9';
      const pass = i + 1 < TURNS ? `echo > ${pipes[turns[i + 1][0]]}` : ':';
      return who === rank ? `${wait}; ${logged(text, i)}; ${pass}` : [];
    });
    return node.exec(
      'writer',
      [`set +e; exec 9<> ${pipes[rank]}`, ...own].join('\n'),
      '--ranks',
      `${NODES}`,
    );
  });
  await endWell(...ranks);
  expect(cluster.read('log')).toBe(expected);
});
