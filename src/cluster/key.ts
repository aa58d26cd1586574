// A cluster's key, and the one line that stands for it: `capio-key 1 PUBLIC SECRET CHECKSUM`.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { curveKeyPair } from 'zeromq';
import { ConfigError } from '../text/diagnostics.js';
import { SMALL_FILE, type TextFormat } from '../text/format.js';
import { decodeSource, readSource } from '../text/source.js';
import type { ClusterKey } from './membership.js';

const MAGIC = 'capio-key';
const VERSION = '1';
const Z85_KEY = /^[\w.:+=^!/*?&<>()[\]{}@%$#-]{40}$/;
const KEY_FILE: TextFormat = { ...SMALL_FILE, bytes: 2 ** 20 };

export function makeKey(): ClusterKey {
  return curveKeyPair();
}

/** CURVE drops a peer whose key is damaged and gives no reason, so damage must show before. */
function checksumOf({ publicKey, secretKey }: ClusterKey): string {
  return createHash('sha256').update(publicKey).update(secretKey).digest('hex').slice(0, 8);
}

export function formatKey(key: ClusterKey): string {
  return [MAGIC, VERSION, key.publicKey, key.secretKey, checksumOf(key)].join(' ');
}

/** No message quotes the text, which is a secret. */
function refuse(file: string, message: string): never {
  throw new ConfigError([{ severity: 'error', file, message }]);
}

export function parseKey(text: string, file: string): ClusterKey {
  const [magic, version = '', publicKey = '', secretKey = '', ...rest] = text.trim().split(/\s+/);
  if (magic !== MAGIC) refuse(file, 'this is not a key; make one with `capio keygen FILE`');
  if (version !== VERSION && /^\d{1,9}$/.test(version)) {
    refuse(file, `this key is in format ${version}, and not ${VERSION}; upgrade capioflow here`);
  }
  const key = { publicKey, secretKey };
  const isWhole = Z85_KEY.test(publicKey) && Z85_KEY.test(secretKey) && version === VERSION;
  if (!isWhole || rest.join(' ') !== checksumOf(key)) {
    refuse(file, 'this key is damaged; copy it again, or make a new one with `capio keygen FILE`');
  }
  return key;
}

export function readKey(file: string): ClusterKey {
  const key = parseKey(decodeSource(readSource(file, KEY_FILE), file, KEY_FILE), file);
  const mode = fs.statSync(file).mode & 0o777;
  if (mode & 0o066) {
    const problem = `other users can ${mode & 0o044 ? 'read' : 'change'} this key`;
    refuse(file, `${problem} (mode ${mode.toString(8)}); run \`chmod 600\` on it`);
  }
  return key;
}

/** Fails with EEXIST rather than replace a file, or follow a link. */
export function writeNewKey(file: string): void {
  const descriptor = fs.openSync(file, 'wx', 0o600);
  try {
    fs.writeFileSync(descriptor, `${formatKey(makeKey())}\n`);
    fs.fsyncSync(descriptor);
  } catch (error) {
    fs.rmSync(file);
    throw error;
  } finally {
    fs.closeSync(descriptor);
  }
}
