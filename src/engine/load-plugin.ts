import { createRequire } from 'node:module';
import path from 'node:path';
import { fileError } from '../text/diagnostics.js';
import { loadModule } from './functions.js';

export interface Plugin {
  readonly pgType?: string;
  init(redisClient: undefined, wflib: object, engine: object, config: object): unknown;
}

/** A path from the current directory, or a package that it or the engine can find. */
export function resolvePlugin(name: string): string {
  const here = path.resolve('index.js');
  for (const [from, request] of [
    [here, path.resolve(name)],
    [here, name],
    [import.meta.url, name],
  ] as const) {
    try {
      return createRequire(from).resolve(request);
    } catch {
      continue;
    }
  }
  throw fileError(name, 'there is no such plugin; give its path or install its package');
}

export async function loadPlugin(file: string): Promise<Plugin> {
  const exports = await loadModule(file);
  const constructor = (typeof exports === 'function' ? exports : exports['default']) as
    (new () => Plugin) | undefined;
  const plugin = typeof constructor === 'function' ? new constructor() : undefined;
  if (typeof plugin?.init === 'function') return plugin;
  throw fileError(file, 'this is no plugin; export a class with an init method');
}
