// The compiled parts of the package.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

export const SHIM_FILE = 'libcapio_posix.so';
export const NATIVE_BUILDER = fileURLToPath(new URL('../../native/build.mjs', import.meta.url));

/**
 * Builds on first use, since npm may have skipped the install script.
 *
 * @throws An error named BuildError.
 */
export function nativeFile(name: typeof SHIM_FILE | 'capio_addon.node'): string {
  const file = fileURLToPath(new URL(`../../build/Release/${name}`, import.meta.url));
  if (fs.existsSync(file)) return file;
  const firstUse = createRequire(import.meta.url)('../../scripts/first-use.cjs') as {
    built(file: string): string;
  };
  return firstUse.built(`build/Release/${name}`);
}
