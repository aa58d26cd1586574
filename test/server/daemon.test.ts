import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { Dealer } from 'zeromq';
import { runtimeDirectory } from '../../src/protocol/runtime.js';
import { eventually } from '../support/cli.js';
import { Site } from '../support/daemon.js';
import { signalWaits } from '../support/workflow.js';

function dealer(site: Site): Dealer {
  const socket = new Dealer({ linger: 0, reconnectInterval: -1 });
  onTestFinished(() => socket.close());
  socket.connect(`ipc://${site.runtime}/socket`);
  return socket;
}

function shimRequest(version: number, op: number, strings: string): Buffer {
  const header = Buffer.alloc(40);
  header.set([0x53, version, op, 0, 0, 0, 0, 0, 1]);
  return Buffer.concat([header, Buffer.from(strings)]);
}

test('only its own user can enter the directory of its socket', async () => {
  const site = await new Site().up();
  expect(fs.statSync(path.join(site.runtime, 'socket')).isSocket()).toBe(true);
  expect(fs.statSync(site.runtime).mode & 0o777).toBe(0o700);
});

test('it refuses a runtime directory that others can enter', async () => {
  const site = new Site();
  fs.mkdirSync(site.runtime);
  fs.chmodSync(site.runtime, 0o777);
  const { status, stderr } = await site.serve().done;
  expect([status, stderr]).toEqual([1, expect.stringContaining('is not yours alone')]);
});

test('a second daemon for the same workflow is refused, and the first carries on', async () => {
  const site = await new Site().up();
  const { status, stderr } = await site.serve().done;
  expect([status, stderr]).toEqual([1, expect.stringContaining('already serves workflow "pair"')]);
  expect((await site.client.status()).pid).toBe(site.server.child.pid);
});

test('an idle daemon is not woken at all', async () => {
  const site = await new Site().up();
  const wakeUps = () =>
    /^voluntary_ctxt_switches.*/m.exec(
      fs.readFileSync(`/proc/${site.server.child.pid}/status`, 'utf8'),
    )?.[0];
  await eventually(async () => {
    const before = wakeUps();
    await sleep(2200);
    expect(wakeUps()).toBe(before);
  });
});

test('a malformed message costs its sender the connection, and a waiting step nothing', async () => {
  const site = await new Site().up();
  signalWaits(site);
  const reader = site.exec('reader', 'cat f');
  await site.await('reader-waits-for-creation');
  const malformed = [
    '',
    'nonsense',
    'null',
    '{"version": 1, "op": "begin", "instance": {"pid": -1}}',
    ['two', 'frames'],
    Buffer.of(0x53, 1),
    shimRequest(1, 99, 'writer\0f\0\0'),
    shimRequest(1, 7, 'writer\0../outside\0\0'),
    shimRequest(1, 7, 'writer\0f'),
  ];
  const cutOff = malformed.map(() => dealer(site));
  for (const [i, socket] of cutOff.entries()) {
    await socket.send(malformed[i]);
    expect(String(await socket.receive())).toMatch(/disconnected for/);
    await socket.send('{"version": 1, "op": "stop"}');
  }
  // Also once the daemon has stopped keeping their names.
  await sleep(1000);
  for (const socket of cutOff) await socket.send('{"version": 1, "op": "stop"}');
  const oversized = dealer(site);
  const dropped = new Promise((resolve) => oversized.events.on('disconnect', resolve));
  await oversized.send(Buffer.alloc(65 * 1024 * 1024, 0x53));
  await dropped;
  const raw = net.connect(path.join(site.runtime, 'socket')).on('error', () => undefined);
  raw.resume().write(Buffer.alloc(200, 0xff));
  await new Promise((resolve) => raw.on('close', resolve));

  await site.exec('writer', 'echo whole > f').done;
  expect(await reader.done).toMatchObject({ status: 0, stdout: 'whole\n' });
});

test('a client of another version is told so', async () => {
  const site = await new Site().up();
  const socket = dealer(site);
  await socket.send('{"version": 2, "op": "status"}');
  expect(String(await socket.receive())).toMatch(/version 1 .* not 2/);
  await socket.send(shimRequest(2, 4, ''));
  expect(String(await socket.receive())).toMatch(/different releases/);
});

test('it logs as JSON lines, and SIGTERM leaves nothing behind', async () => {
  const site = await new Site().up();
  await site.exec('writer', 'echo whole > f').done;
  site.server.child.kill('SIGTERM');
  const { status, stderr } = await site.server.done;
  const messages = stderr
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line).msg);
  expect([status, ...messages]).toEqual([
    0,
    'ready',
    'step began',
    'step ended',
    'step "reader" was stopped with its daemon',
    'stopped',
  ]);
  for (const left of [site.runtime, runtimeDirectory(site.dir)]) {
    expect(fs.lstatSync(left, { throwIfNoEntry: false })).toBeUndefined();
  }
});

test('it can still be stopped after its runtime directory was removed', async () => {
  const site = await new Site().up();
  fs.rmSync(site.runtime, { recursive: true });
  site.server.child.kill('SIGTERM');
  expect((await site.server.done).status).toBe(0);
});
