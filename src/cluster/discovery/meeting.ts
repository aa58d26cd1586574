// The file in which the lead of a launch tells the other daemons where it listens, and on what key.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { isIP } from 'node:net';
import path from 'node:path';
import { DaemonStartError } from '../../server/errors.js';
import { orNothing } from '../../system/or-nothing.js';

const VERSION = 1;
const NAME = /^capio-[0-9a-f]{32}\.meeting(\.\d+)?$/;
/** Longer than jobs may run. */
const ABANDONED_MS = 90 * 24 * 3600 * 1000;

export const SET_MEETING_DIR =
  'set CAPIO_MEETING_DIR to a directory of yours that all nodes see, or use --peers and --key';

export interface Meeting {
  readonly node: string;
  readonly host: string;
  readonly pid: number;
  /** The lead's, best first. */
  readonly addresses: readonly string[];
  readonly port: number;
  /** The key that was made for the run. One from `--key` is never copied. */
  readonly key?: string;
  /** A digest of the key, of either kind. */
  readonly keyId: string;
}

export function digestOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 32);
}

function isMeeting(value: Partial<Meeting>): value is Meeting {
  const { node, host, pid, addresses, port = 0, key = '', keyId } = value;
  return (
    [node, host, key, keyId].every((field) => typeof field === 'string') &&
    [pid, port].every(Number.isInteger) &&
    port > 0 &&
    port < 2 ** 16 &&
    Array.isArray(addresses) &&
    addresses.every((address: unknown) => typeof address === 'string' && isIP(address))
  );
}

function isPrivate({ uid, mode }: fs.Stats): boolean {
  return uid === process.getuid?.() && (mode & 0o077) === 0;
}

export class MeetingFile {
  readonly path: string;
  readonly directory: string;

  /** `identity` is the same on all nodes of a launch, and on no others. */
  constructor(directory: string, identity: unknown) {
    this.directory = directory;
    this.path = path.join(directory, `capio-${digestOf(identity)}.meeting`);
  }

  /** Undefined while there is none, or only a damaged one. */
  read(): Meeting | undefined {
    // A network file system caches "no such file" for a minute or so, but renews a listing when
    // the directory has changed. So the name is looked up only once a listing has shown it.
    const names = orNothing(() => fs.readdirSync(this.directory));
    if (!names?.includes(path.basename(this.path))) return undefined;
    const stats = orNothing(() => fs.lstatSync(this.path));
    if (!stats) return undefined;
    if (!stats.isFile() || !isPrivate(stats))
      throw new DaemonStartError(
        `${this.path} is not yours alone; remove it, or ${SET_MEETING_DIR}`,
      );
    const value = orNothing(
      () =>
        JSON.parse(fs.readFileSync(this.path, 'utf8')) as Partial<Meeting & { version: unknown }>,
    );
    if (typeof value?.version === 'number' && value.version !== VERSION) {
      throw new DaemonStartError(
        `${this.path} is in format ${value.version}, and not ${VERSION}; run the same capioflow on all nodes`,
      );
    }
    return value && isMeeting(value) ? value : undefined;
  }

  makeDirectory(): true {
    fs.mkdirSync(this.directory, { recursive: true, mode: 0o700 });
    return true;
  }

  /** Makes the directory ready for `write`, or says why it cannot be. */
  prepare(): string | undefined {
    try {
      this.makeDirectory();
      this.#removeAbandoned();
      const draft = this.#draft('');
      const keepsSecrets = isPrivate(fs.statSync(draft));
      fs.rmSync(draft);
      return keepsSecrets ? undefined : `${this.directory} cannot keep a file private`;
    } catch (error) {
      return `cannot write in ${this.directory} (${(error as NodeJS.ErrnoException).code})`;
    }
  }

  write(meeting: Meeting): void {
    fs.renameSync(this.#draft(`${JSON.stringify({ version: VERSION, ...meeting })}\n`), this.path);
  }

  remove(): void {
    orNothing(() => fs.rmSync(this.path));
  }

  #draft(text: string): string {
    const draft = `${this.path}.${process.pid}`;
    fs.rmSync(draft, { force: true });
    fs.writeFileSync(draft, text, { flag: 'wx', mode: 0o600 });
    return draft;
  }

  /** Those of leads that were killed. */
  #removeAbandoned(): void {
    for (const name of fs.readdirSync(this.directory).filter((name) => NAME.test(name))) {
      const file = path.join(this.directory, name);
      orNothing(() => Date.now() - fs.lstatSync(file).mtimeMs > ABANDONED_MS && fs.rmSync(file));
    }
  }
}
