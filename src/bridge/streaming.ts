// How a JavaScript function, which is not under the shim, reads a file that is still being written.
import { spawn } from 'node:child_process';
import fs from 'node:fs';
import nodePath from 'node:path';
import { PassThrough, type Readable } from 'node:stream';
import type { Context, WorkflowFunction } from '../engine/api.js';

// Registered symbols, since a workflow may have its own copy of this package.
const STREAMS = Symbol.for('capioflow.streams');
const SHIM_VARIABLES = Symbol.for('capioflow.shimVariables');

/** Lets a function fire when its input files are ready. It must read them with `readInput`. */
export function streaming<T extends WorkflowFunction>(work: T): T {
  return Object.assign(work, { [STREAMS]: true });
}

export function isStreaming(work: unknown): boolean {
  return typeof work === 'function' && STREAMS in work;
}

export function allowStreaming(context: Context, variables: Record<string, string>): void {
  Object.defineProperty(context, SHIM_VARIABLES, { value: variables });
}

/** The bytes of a file as they are written. The stream ends at the commit, or fails with the file. */
export function readInput(context: Context, path: string): Readable {
  const file = nodePath.resolve(context.workdir, path);
  const variables = Reflect.get(context, SHIM_VARIABLES) as Record<string, string> | undefined;
  if (!variables) return fs.createReadStream(file);
  const env = { ...process.env, ...variables, CAPIO_SHORT_READS: '1' };
  const reader = spawn('cat', [file], { env, stdio: ['ignore', 'pipe', 'pipe'] });
  const bytes = new PassThrough().on('close', () => reader.kill());
  let complaint = '';
  reader.stderr.on('data', (text) => (complaint += String(text)));
  reader.stdout.pipe(bytes, { end: false });
  reader.on('error', (error) => bytes.destroy(error));
  reader.on('close', (status) => {
    if (status === 0) bytes.end();
    else
      bytes.destroy(new Error(complaint.trim() || `reading ${JSON.stringify(path)} was cut off`));
  });
  return bytes;
}
