import fs from 'node:fs';
import path from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { type ClusterFlags, lostAfterMs, membershipFrom } from '../../src/cli/cluster-flags.js';
import { readKey, writeNewKey } from '../../src/cluster/key.js';
import { Sandbox } from '../support/cli.js';
import { SERVER } from '../support/daemon.js';

const PAIR = 'a=127.0.0.1:7001,b=127.0.0.1:7002';

function newKey(box = new Sandbox()): string {
  const file = path.join(box.side, 'key');
  writeNewKey(file);
  return file;
}

function membership(flags: ClusterFlags) {
  return membershipFrom({ key: newKey(), ...flags }, { dir: '/', workflow: 'w' }, () => undefined);
}

afterEach(() => void vi.unstubAllEnvs());

describe('capio keygen', () => {
  test('makes a private key that is new each time, and never overwrites one', async () => {
    const box = new Sandbox();
    const file = path.join(box.side, 'made');
    expect(await box.capio(['keygen', file]).done).toEqual({ status: 0, stdout: '', stderr: '' });
    expect(fs.statSync(file).mode & 0o777).toBe(0o600);
    const key = readKey(file);
    expect(key.secretKey).not.toBe(readKey(newKey()).secretKey);

    const again = await box.capio(['keygen', file]).done;
    expect(again).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('never overwritten'),
    });
    expect(readKey(file)).toEqual(key);
  });
});

describe('a key file', () => {
  // The pair is ZeroMQ's public test key.
  const RELEASED =
    'capio-key 1 rq:rM>}U?@Lns47E1%kR.o@n%FcmmsL/@{H8]yf7 JTKVSB%%)wK0E.X)V>+}o?pNmC{O&4W4b!Ni{Lh6 bbe17b71';

  function keyFile(content: string | Buffer, mode = 0o600): string {
    const box = new Sandbox();
    box.write('key', content);
    fs.chmodSync(path.join(box.side, 'key'), mode);
    return path.join(box.side, 'key');
  }

  test.each([
    ['as it was written', `${RELEASED}\n`],
    ['with a byte-order mark and CRLF', `\uFEFF${RELEASED}\r\n`],
    ['in UTF-16', Buffer.from(`\uFEFF${RELEASED}`, 'utf16le')],
    ['wrapped by an editor', RELEASED.replaceAll(' ', '\n')],
  ])('of format 1 is read %s', (_, content) => {
    const [, , publicKey, secretKey] = RELEASED.split(' ');
    expect(readKey(keyFile(content, 0o400))).toEqual({ publicKey, secretKey });
  });

  test.each([
    ['empty', '', 'not a key; make one with `capio keygen FILE`'],
    ['cut short', RELEASED.slice(0, 70), 'damaged'],
    ['changed in one place', `${RELEASED.slice(0, 60)}0${RELEASED.slice(61)}`, 'damaged'],
    ['two keys', `${RELEASED}\n${RELEASED}\n`, 'damaged'],
    ['of a later format', RELEASED.replace(' 1 ', ' 2 '), 'in format 2'],
  ])('is refused if it is %s, without a word of the secret', (_, content, message) => {
    const file = keyFile(content);
    expect(() => readKey(file)).toThrow(message);
    expect(() => readKey(file)).not.toThrow(RELEASED.slice(53, 60));
  });

  test.each([0o640, 0o604, 0o620])('is refused if others may use it (mode %i)', (mode) => {
    expect(() => readKey(keyFile(RELEASED, mode))).toThrow('chmod 600');
  });
});

describe('--peers', () => {
  test('gives the same ranks in any order of the list, with numbers in their order', async () => {
    const entries = ['N9=h:1', 'n02=h:2', 'n2=h:3', 'n10=h:4'];
    for (const peers of [entries.join(), [...entries].reverse().join(', ')]) {
      for (const [rank, entry] of entries.entries()) {
        const found = await membership({ node: entry.split('=')[0], peers });
        expect([found?.rank, found?.size, found?.lead]).toEqual([
          rank,
          4,
          rank ? 'h:1' : undefined,
        ]);
      }
    }
  });

  test.each([
    ['10.0.0.1:7', '10.0.0.1:7', '10.0.0.1:7'],
    ['[fd00::1]:7', '[fd00::1]:7', '[fd00::1]:7'],
    ['node-1.example:7', '*:7', 'node-1.example:7'],
    ['localhost:7', '127.0.0.1:7', '127.0.0.1:7'],
  ])('has the node at %s listen on %s', async (given, listen, reached) => {
    const found = await membership({ node: 'a', peers: `a=${given},b=h:1` });
    expect([found?.listen, found?.listening(7)]).toEqual([listen, reached]);
  });

  test.each([
    ['', '--peers is empty'],
    ['a', '"a" is not NAME=HOST:PORT'],
    ['a=h', '"a=h" is not NAME=HOST:PORT'],
    ['a=[::1]', 'is not NAME=HOST:PORT'],
    ['=h:1', 'has a bad name'],
    ['a=h:0', 'has a bad port'],
    ['a=h:65536', 'has a bad port'],
    ['a=h:ssh', 'has a bad port'],
    ['a=fd00::1:7', 'needs brackets'],
    ['a=10.0.0.256:7', 'has a bad host'],
    ['a=tcp://h:7', 'has a bad host'],
    ['a=0.0.0.0:7', 'names no host'],
    ['a=h:1,a=h:2', 'names "a" twice'],
    ['a=h:1,b=H:1', 'both "a" and "b" at h:1'],
    ['node1=h:1', '--node "a" is not in --peers; use one of "node1"'],
  ])('refuses "%s"', async (peers, message) => {
    await expect(membership({ node: 'a', peers })).rejects.toThrow(message);
  });
});

describe('capio-server', () => {
  test('exits 2 with one line for flags that do not go together', async () => {
    const box = new Sandbox();
    const key = newKey(box);
    const cases: [string[], string][] = [
      [['--node', 'a', '--peers', PAIR], '--peers needs --key FILE'],
      [['--peers', PAIR, '--key', key], '--peers needs --node NAME'],
      [['--node', 'a', '--key', key], '--node needs --peers'],
      [['--node', 'a', '--peers', PAIR, '--key', 'nowhere'], 'nowhere: there is no such file'],
      [['--lost-after', '0'], 'must be a number of seconds'],
    ];
    await Promise.all(
      cases.map(async ([flags, message]) => {
        const args = [SERVER, '-c', box.config, '--dir', box.dir, ...flags];
        const { status, stderr } = await box.start(process.execPath, args).done;
        expect([status, stderr.split('\n')]).toEqual([2, [expect.stringContaining(message), '']]);
      }),
    );
  });

  test('takes the time until a node is lost from the flag, then the variable', () => {
    vi.stubEnv('CAPIO_LOST_AFTER', '');
    expect(lostAfterMs({})).toBe(30_000);
    vi.stubEnv('CAPIO_LOST_AFTER', '1.5');
    expect([lostAfterMs({}), lostAfterMs({ lostAfter: 2 })]).toEqual([1500, 2000]);
    vi.stubEnv('CAPIO_LOST_AFTER', '5m');
    expect(() => lostAfterMs({})).toThrow('CAPIO_LOST_AFTER "5m" must be a number of seconds');
  });
});
