import fs from 'node:fs';
import nodePath from 'node:path';
import { isWithin, literalStart, parentOf, shown } from '../coordinator/index.js';
import type { Workflow } from '../language/model.js';
import { orNothing } from '../system/or-nothing.js';
import type { Disk } from './disk.js';
import { DaemonStartError } from './errors.js';
import type { Page } from './page.js';

/**
 * Tells the shims of each directory of outputs that is a symbolic link (`out -> /scratch/out`),
 * so that its files have their declared names by whichever way they are reached. Those of an
 * `earlier` workflow are known to them already.
 */
export function publishLinkedDirectories(
  workflow: Workflow,
  disk: Disk,
  page: Page,
  earlier?: Workflow,
): void {
  for (const { path, real } of linkedDirectories(workflow, disk, earlier)) {
    if (page.addRoot(real, path)) continue;
    throw new DaemonStartError(
      `${shown(path)} is one linked directory too many (at most 32, each to a path under 1,024 ` +
        'bytes); link a directory above them instead',
    );
  }
}

export function* linkedDirectories(
  workflow: Workflow,
  disk: Disk,
  earlier?: Workflow,
): Iterable<{ readonly path: string; readonly real: string }> {
  const known = earlier && declaredDirectories(earlier);
  for (const path of declaredDirectories(workflow)) {
    if (known?.has(path) || disk.kindOf(path) !== 'link') continue;
    const real = orNothing(() => fs.realpathSync(nodePath.join(disk.dir, path)));
    if (real === undefined || !fs.statSync(real).isDirectory() || isWithin(disk.dir, real))
      continue;
    if (isWithin(real, disk.dir) && hasOwnName(workflow, nodePath.relative(disk.dir, real)))
      continue;
    yield { path, real };
  }
}

function hasOwnName(workflow: Workflow, path: string): boolean {
  return workflow.producersOf({ text: path, isPattern: false }).length > 0;
}

export function declaredDirectories(workflow: Workflow): Set<string> {
  const paths = new Set<string>();
  for (const { outputs } of workflow.steps.values()) {
    for (const { text, isPattern } of outputs) {
      let path = isPattern ? parentOf(literalStart(text)) : text;
      for (; path !== '' && !paths.has(path); path = parentOf(path)) paths.add(path);
    }
  }
  return paths;
}
