// Makes one CommonJS file of each command: loading its modules one by one takes longer than Node's own
// start, and longer than most small workflows. Dependencies stay outside.
import { buildSync } from 'esbuild';

buildSync({
  entryPoints: [
    ...['hflow', 'capio', 'capio-server'].map((name) => ({ in: `dist/cli/${name}.js`, out: name })),
    // One is started for each job of `hflow worker`.
    { in: 'dist/executors/amqp/keeper.js', out: 'hflow-keeper' },
  ],
  // Two levels down, so that paths from import.meta.url still hold.
  outdir: 'dist/cli',
  outExtension: { '.js': '.cjs' },
  bundle: true,
  packages: 'external',
  platform: 'node',
  target: 'node20.19',
  format: 'cjs',
  define: { 'import.meta.url': 'bundleUrl' },
  banner: {
    js: `'use strict';\nconst bundleUrl = require('node:url').pathToFileURL(__filename).href;`,
  },
});
