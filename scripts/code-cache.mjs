// Writes the caches that bundle-loader.cjs reads.
import fs from 'node:fs';
import path from 'node:path';
import { Script } from 'node:vm';

export function storeCodeCaches(dist) {
  const folder = path.join(dist, 'cli');
  const files = fs.readdirSync(folder).map((name) => path.join(folder, name));
  // V8 tells a stale cache only by the length of its source.
  for (const file of files.filter((name) => name.endsWith('.cache'))) fs.rmSync(file);
  for (const file of files.filter((name) => name.endsWith('.bundle.js'))) {
    const cache = file.replace(/bundle\.js$/, `${process.version}-${process.arch}.cache`);
    fs.writeFileSync(cache, new Script(fs.readFileSync(file, 'utf8')).createCachedData());
  }
}
