// After `npm pack`: if dist was missing or out of date, builds it and makes the tarball again.
// A "prepack" script would be simpler, but breaks global installs from git; see docs/install.md.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';

const stamp = () => fs.existsSync('dist/.inputs') && fs.readFileSync('dist/.inputs', 'utf8');
const run = (program, ...args) => execFileSync(program, args, { stdio: ['ignore', 'ignore', 2] });

const packed = stamp();
run(process.execPath, 'scripts/setup.mjs', '--no-native');
if (stamp() !== packed) run('npm', 'pack', '--ignore-scripts');
