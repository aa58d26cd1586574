#!/usr/bin/env node
// Runs the bundle of the same name, from V8's code cache if there is one for this Node.
// Node 20 has no such cache of its own, and parsing is a sixth of a small workflow's time.
'use strict';
const fs = require('node:fs');
const { pathToFileURL } = require('node:url');
const { Script } = require('node:vm');

const stem = __filename.replace(/\.cjs$/, '');
const filename = `${stem}.bundle.js`;
const cache = `${stem}.${process.version}-${process.arch}.cache`;
const cachedData = fs.existsSync(cache) ? fs.readFileSync(cache) : undefined;
const run = new Script(fs.readFileSync(filename, 'utf8'), { filename, cachedData });

// A cached script cannot import by itself.
run.runInThisContext()(require, (name) => import(name), pathToFileURL(__filename).href);
