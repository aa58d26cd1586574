import path from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, Sandbox } from '../support/cli.js';

test('a client is answered however often signals interrupt it, as those of ending jobs do', async () => {
  const box = new Sandbox();
  box.serve();
  const program = `
    import { spawn } from 'node:child_process';
    import { Client } from ${JSON.stringify(path.join(ROOT, 'dist/client/index.js'))};
    const client = new Client({ dir: ${JSON.stringify(box.dir)} });
    await client.status();
    process.on('SIGWINCH', () => undefined);
    const flood = spawn('sh', ['-c', 'while kill -WINCH $PPID; do :; done'], { stdio: 'ignore' });
    for (let i = 0; i < 300; i++) await client.status();
    flood.kill();`;
  const { status, stderr } = await box.start(process.execPath, [
    '--input-type=module',
    '-e',
    program,
  ]).done;
  expect(status, stderr).toBe(0);
});
