// npm's install script. It never fails the install: much works without the native code, and its
// first use, or `capio doctor`, tries again and says what is missing.
import path from 'node:path';
import { storeCodeCaches } from './code-cache.mjs';
import { built } from './first-use.cjs';

try {
  storeCodeCaches(path.join(built('dist/cli/capio.cjs'), '../..'));
  built('build/Release/libcapio_posix.so');
} catch (error) {
  console.error(error.message);
}
