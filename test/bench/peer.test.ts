import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { Sandbox } from '../support/cli.js';
import { bench } from './support.js';

/** Installs in the sandbox's `side` a server that tells what it finds and never becomes ready. */
function installStuckPeer({ side, root }: Sandbox): string {
  const segment = `/dev/shm/${path.basename(root)}`;
  const server = `#!/bin/sh
{ readlink /proc/self/ns/net; cat settings.toml; : > ${segment} && echo shared; } > "$SIDE/found"
exec sleep 600`;
  for (const dir of ['bin', 'lib']) fs.mkdirSync(path.join(side, dir));
  fs.writeFileSync(path.join(side, 'bin/capio_server'), server, { mode: 0o755 });
  fs.writeFileSync(path.join(side, 'lib/libcapio_posix.so'), '');
  return segment;
}

test('a peer runs in its own network with multicast off, and its hang is a note', async ({
  skip,
}) => {
  if (spawnSync('unshare', ['-rnpf', '--mount-proc', 'true']).status !== 0)
    skip('missing: user namespaces');
  const box = new Sandbox();
  const segment = installStuckPeer(box);
  const args = ['process-start', `--peer=${box.side}`, '--peer-limit=2'];
  const { status, stdout, stderr } = await bench(box, args);
  expect(status, stderr).toBe(0);
  expect(stdout).toMatch(/(met|MISSED) +see the note/);
  expect(stdout).toContain('upstream at scale 0.00002: it did not end within 2 s');
  const found = fs.readFileSync(path.join(box.side, 'found'), 'utf8');
  expect(found).toMatch(/^net:.*\n\[monitor.mcast]\nenabled = false\n.*shared\n$/s);
  expect(found).not.toContain(fs.readlinkSync('/proc/self/ns/net'));
  expect(fs.existsSync(segment)).toBe(false);
});

test('a peer is not started where no namespace can be made', async () => {
  const box = new Sandbox();
  installStuckPeer(box);
  const { status, stderr } = await bench(box, ['latency', `--peer=${box.side}`], { PATH: box.dir });
  expect(status).toBe(1);
  expect(stderr).toMatch(
    /^error: --peer: .* only in a network namespace, and none can be made.*\n$/,
  );
  expect(fs.existsSync(path.join(box.side, 'found'))).toBe(false);
});
