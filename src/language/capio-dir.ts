// The one look at the disk that reading a config takes: where its absolute paths lead.
import { lstatSync, realpathSync } from 'node:fs';
import { posix } from 'node:path';
import { ancestorsOf } from './paths.js';

function realPathOf(path: string): string | undefined {
  try {
    return lstatSync(path, { throwIfNoEntry: false }) && realpathSync.native(path);
  } catch {
    // A path that we cannot follow does not lead into CAPIO_DIR for a step either.
    return undefined;
  }
}

/** Turns paths as written into paths relative to CAPIO_DIR. */
export class CapioDir {
  private readonly realPaths = new Map<string, string | undefined>();

  constructor(
    readonly path: string,
    private readonly prefix = path,
  ) {}

  /** Undefined for a path outside. */
  relative(written: string): string | undefined {
    const isNormal = !/(^|\/)\.{0,2}(\/|$)/.test(written);
    if (isNormal && this.prefix === this.path) return written;
    const absolute = posix.resolve(this.prefix, written);
    return this.strip(absolute) ?? this.throughSymlinks(absolute);
  }

  private strip(absolute: string): string | undefined {
    if (absolute === this.path) return '';
    const prefix = this.path === '/' ? '/' : `${this.path}/`;
    return absolute.startsWith(prefix) ? absolute.slice(prefix.length) : undefined;
  }

  /** Follows links only as far as CAPIO_DIR: what is below may not exist yet, or be a pattern. */
  private throughSymlinks(absolute: string): string | undefined {
    for (const head of [absolute, ...ancestorsOf(absolute).slice(0, -1)].reverse()) {
      if (!this.realPaths.has(head)) this.realPaths.set(head, realPathOf(head));
      const real = this.realPaths.get(head);
      if (real === undefined) return undefined;
      if (this.strip(real) !== undefined) return this.strip(real + absolute.slice(head.length));
    }
    return undefined;
  }
}
