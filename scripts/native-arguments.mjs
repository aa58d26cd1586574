// Prints the compiler's arguments for one target of binding.gyp, one a line.
import fs from 'node:fs';

const { target_defaults: defaults, targets } = JSON.parse(fs.readFileSync('binding.gyp', 'utf8'));
const target = targets.find(({ target_name: name }) => name === process.argv[2]);
const setting = (key) => [...(defaults[key] ?? []), ...(target[key] ?? [])];
console.log(['cflags', 'ldflags', 'sources', 'libraries'].flatMap(setting).join('\n'));
