// The compiled parts of the package.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { fileURLToPath } from 'node:url';

export const SHIM_FILE = 'libcapio_posix.so';

export class BuildError extends Error {
  override readonly name = 'BuildError';
}

/** Builds on first use, since npm may have skipped the install script. */
export function nativeFile(name: typeof SHIM_FILE | 'capio_addon.node'): string {
  const file = fileURLToPath(new URL(`../../build/Release/${name}`, import.meta.url));
  if (fs.existsSync(file)) return file;
  const script = fileURLToPath(new URL('../../native/build.mjs', import.meta.url));
  const { status, stderr } = spawnSync(process.execPath, [script], { encoding: 'utf8' });
  if (status !== 0) throw new BuildError(stderr.trim());
  return file;
}
