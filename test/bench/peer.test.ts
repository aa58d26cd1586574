import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { upstreamIn } from '../../bench/upstream.mjs';
import { unrelated } from '../../bench/workflows.mjs';
import { Sandbox } from '../support/cli.js';
import { bench } from './support.js';

const hasNamespaces = spawnSync('unshare', ['-rnpf', '--mount-proc', 'true']).status === 0;

/** Installs a shell script as upstream's server, and returns the prefix. */
function installPeer({ side }: Sandbox, script: string): string {
  for (const dir of ['bin', 'lib']) fs.mkdirSync(path.join(side, dir));
  fs.writeFileSync(path.join(side, 'bin/capio_server'), `#!/bin/sh\n${script}`, { mode: 0o755 });
  fs.writeFileSync(path.join(side, 'lib/libcapio_posix.so'), '');
  return side;
}

test('a peer has its own network and shared memory, and multicast off', async ({ skip }) => {
  if (!hasNamespaces) skip('missing: user namespaces');
  const box = new Sandbox();
  const segment = `/dev/shm/${path.basename(box.root)}`;
  const look = `readlink /proc/self/ns/net; cat settings.toml; : > ${segment} && echo shared`;
  const peer = upstreamIn(installPeer(box, `{ ${look}; } > "$CAPIO_DIR/found"; echo gave up`));
  await expect(peer.run(unrelated({ step: 'true' }), box.dir)).rejects.toThrow('gave up');
  const found = fs.readFileSync(path.join(box.dir, 'found'), 'utf8');
  expect(found).toMatch(/^net:.*\n\[monitor.mcast]\nenabled = false\n.*shared\n$/s);
  expect(found).not.toContain(fs.readlinkSync('/proc/self/ns/net'));
  expect(fs.existsSync(segment)).toBe(false);
});

test('a peer that hangs is stopped, and gets a note beside our figure', async ({ skip }) => {
  if (!hasNamespaces) skip('missing: user namespaces');
  const box = new Sandbox();
  const args = ['process-start', `--peer=${installPeer(box, 'exec sleep 600')}`, '--peer-limit=1'];
  const { status, stdout, stderr } = await bench(box, args);
  expect(status, stderr).toBe(0);
  expect(stdout).toMatch(/(met|MISSED) +see the note/);
  expect(stdout).toMatch(/upstream at scale 0.00001: .* no figure: it did not end within 1 s/);
});

test('a peer is refused where no namespace can be made', async () => {
  const box = new Sandbox();
  const args = ['latency', `--peer=${installPeer(box, 'exit')}`];
  const { status, stderr } = await bench(box, args, { PATH: box.dir });
  expect(status).toBe(1);
  expect(stderr).toMatch(
    /^error: --peer: .* only in a network namespace, and none can be made.*\n$/,
  );
});
