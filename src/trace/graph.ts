// The steps, files and rules of a config as nodes and edges.

import type { LoadedWorkflow, NameSummary, Rules } from '../language/index.js';
import { spelling } from '../language/spelling.js';

export interface GraphNode {
  /** Made up, so that no name has to be an identifier. */
  readonly id: string;
  readonly kind: 'step' | 'file' | 'directory';
  /** The name, then the rules. */
  readonly lines: readonly string[];
}

export interface GraphEdge {
  readonly from: string;
  readonly to: string;
  /** `streams` is a read under `no_update`; `commits` leads from the X of `on_file:X`. */
  readonly kind: 'plain' | 'streams' | 'commits';
}

export interface Graph {
  readonly name: string;
  readonly nodes: readonly GraphNode[];
  readonly edges: readonly GraphEdge[];
}

function isCounted({ isDirectory, asDirectory }: NameSummary): boolean {
  return isDirectory || asDirectory.commit.kind === 'n_files';
}

function rulesOf(path: NameSummary): Rules {
  return isCounted(path) ? path.asDirectory : path.asFile;
}

function linesOf(path: NameSummary): string[] {
  const name = `${path.name.text || '.'}${path.isDirectory ? '/' : ''}`;
  // No rule applies to what no step produces.
  if (path.producers.length === 0) return [name];
  const { commit, mode } = rulesOf(path);
  const lines = [name, `${spelling(commit)}, ${mode}`];
  if (isCounted(path)) lines.push(`its files: ${spelling(path.asFile.commit)}`);
  if (path.permanent) lines.push('permanent');
  if (path.storage === 'memory') lines.push('in memory');
  return lines;
}

export function graphOf({ workflow, summarise }: LoadedWorkflow): Graph {
  const paths = summarise().filter(({ excluded }) => !excluded);
  const stepIds = new Map([...workflow.steps.keys()].map((name, index) => [name, `s${index}`]));
  const pathIds = new Map(paths.map(({ name }, index) => [name.text, `f${index}`]));
  const nodes: GraphNode[] = [...stepIds].map(([name, id]) => ({
    id,
    kind: 'step',
    lines: [name],
  }));
  const edges: GraphEdge[] = [];
  for (const path of paths) {
    const id = pathIds.get(path.name.text)!;
    const { commit, mode } = rulesOf(path);
    nodes.push({ id, kind: isCounted(path) ? 'directory' : 'file', lines: linesOf(path) });
    const kind = mode === 'no_update' && path.producers.length > 0 ? 'streams' : 'plain';
    for (const step of path.producers)
      edges.push({ from: stepIds.get(step)!, to: id, kind: 'plain' });
    for (const step of path.consumers) edges.push({ from: id, to: stepIds.get(step)!, kind });
    for (const trigger of commit.kind === 'on_file' ? commit.files : []) {
      const from = pathIds.get(trigger.text);
      if (from !== undefined) edges.push({ from, to: id, kind: 'commits' });
    }
  }
  return { name: workflow.name, nodes, edges };
}
