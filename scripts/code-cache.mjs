// Writes the caches that bundle-loader.cjs reads. Usage: code-cache.mjs DIST
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { Script } from 'node:vm';

const folder = path.join(process.argv[2], 'cli');
for (const name of fs.readdirSync(folder).filter((file) => file.endsWith('.bundle.js'))) {
  const bundle = path.join(folder, name);
  const cache = bundle.replace(/bundle\.js$/, `${process.version}-${process.arch}.cache`);
  // Commands may be starting meanwhile.
  const partial = path.join(folder, `${randomUUID()}.cache`);
  fs.writeFileSync(partial, new Script(fs.readFileSync(bundle, 'utf8')).createCachedData());
  fs.renameSync(partial, cache);
}
