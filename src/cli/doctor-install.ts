// Whether the package's compiled parts can be built and loaded.
import { spawnSync } from 'node:child_process';
import path from 'node:path';
import { NATIVE_BUILDER, nativeFile, SHIM_FILE } from '../protocol/native.js';
import { addon } from '../server/addon.js';
import { broken, type Finding, messageOf, ok, warning } from './doctor-finding.js';

export function checkCompiler({ isNeeded }: { readonly isNeeded: boolean }): Finding {
  const subject = 'compiler';
  const { status, stdout, stderr, error } = spawnSync(
    process.execPath,
    [NATIVE_BUILDER, '--check'],
    { encoding: 'utf8' },
  );
  if (status === 0) return ok(subject, stdout);
  const [, fault, fix = 'mend the limits above', output = ''] =
    /^[^:]*: (.*?); (.*)([^]*)/.exec(stderr ?? '') ?? [];
  const text = `${fault ?? error?.message ?? stderr}${output}`.trim();
  if (isNeeded) return broken(subject, text, fix);
  return warning(subject, `${text}\nonly the next install needs it`, fix);
}

export function checkNativeCode(): Finding {
  const subject = 'native code';
  try {
    const folder = path.dirname(nativeFile(SHIM_FILE));
    addon();
    return ok(subject, folder);
  } catch (error) {
    const text = messageOf(error);
    if ((error as Error).name !== 'BuildError') return broken(subject, text, howToRebuild());
    return broken(subject, text, 'after that, `capio doctor` builds it');
  }
}

export function howToRebuild(): string {
  const folder = path.dirname(nativeFile(SHIM_FILE));
  return `remove ${folder}, and \`capio doctor\` builds it anew (not on a noexec mount)`;
}

export async function checkZeroMq(): Promise<Finding> {
  const subject = 'ZeroMQ';
  try {
    return ok(subject, (await import('zeromq')).version);
  } catch (error) {
    const [text = ''] = messageOf(error).split('\n');
    return broken(
      subject,
      text,
      'install capioflow again on this machine, with install scripts on',
    );
  }
}
