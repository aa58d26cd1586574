// A real `capio run`, whose writer holds back its second line until the reader has come to rest.
import { execFile } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from '../client/index.js';
import { built } from '../runner/programs.js';
import { orNothing } from '../system/or-nothing.js';
import { broken, type Finding, ok, skipped } from './doctor-finding.js';
import { howToRebuild } from './doctor-install.js';

const PATIENCE_MS = 60_000;
const POLL_MS = 50;

const STEPS = [
  '--step=writer={ echo one; while [ -e ../hold ]; do sleep 0.05; done; echo two; } > f',
  // It reads through stdio.
  '--step=reader=cut -c 1- f > ../got',
];
const CONFIG = {
  name: 'doctor',
  IO_Graph: [
    {
      name: 'writer',
      output_stream: ['f'],
      streaming: [{ name: ['f'], committed: 'on_close', mode: 'no_update' }],
    },
    { name: 'reader', input_stream: ['f'] },
  ],
};

export async function tryStreaming(scratch: string): Promise<Finding[]> {
  const dir = path.join(scratch, 'dir');
  fs.mkdirSync(dir);
  fs.writeFileSync(path.join(scratch, 'capio.json'), JSON.stringify(CONFIG));
  fs.writeFileSync(path.join(scratch, 'hold'), '');
  let isOver = false;
  const run = runSteps(scratch).finally(() => (isOver = true));
  const wait = await readersWait(dir, () => isOver);
  fs.rmSync(path.join(scratch, 'hold'));
  const { hasEndedWell, stderr } = await run;

  const got = orNothing(() => fs.readFileSync(path.join(scratch, 'got'), 'utf8'));
  if (!hasEndedWell || got !== 'one\ntwo\n' || wait === undefined) {
    const said = new Set(stderr.match(/^(?!capio: step "\w+" (started|ended)).+/gm));
    const text = ['a trial run went wrong', ...said].join('\n');
    return [broken('shim', text, `mend any warning above, or ${howToRebuild()}`), skipped('stdio')];
  }
  return [
    ok('shim', 'it loads, and a reader waited for its bytes'),
    wait === 'bytes'
      ? ok('stdio', 'the hooks are in, and cut read a file while it was written')
      : broken(
          'stdio',
          'the hooks are not in, so programs wait for whole files and nothing streams',
          'take other libraries that hook stdio out of LD_PRELOAD, and use coreutils that are linked with glibc',
        ),
  ];
}

function runSteps(cwd: string): Promise<{ hasEndedWell: boolean; stderr: string }> {
  const args = [built('cli/capio.cjs'), 'run', 'capio.json', '--dir=dir', '--local', ...STEPS];
  return new Promise((resolve) => {
    execFile(process.execPath, args, { cwd, timeout: PATIENCE_MS }, (error, _stdout, stderr) =>
      resolve({ hasEndedWell: !error, stderr: stderr || (error?.message ?? '') }),
    );
  });
}

/** What the reader waits for, once the file is there. Undefined if it ends without waiting. */
async function readersWait(dir: string, isOver: () => boolean): Promise<string | undefined> {
  const client = new Client({ dir, patienceMs: 0, reuses: true });
  try {
    while (!isOver()) {
      await sleep(POLL_MS);
      const status = await client.status().catch(() => undefined);
      const wait = status?.waits.find(({ until }) => until === 'bytes' || until === 'commit');
      if (wait) return wait.until;
      if (status?.steps.some(({ state }) => state === 'ended' || state === 'failed')) break;
    }
    return undefined;
  } finally {
    client.close();
  }
}
