// A graph in Mermaid and in DOT.

import type { Graph, GraphEdge, GraphNode } from './graph.js';
import { shown } from './names.js';

const MERMAID_SHAPES: Record<GraphNode['kind'], [string, string]> = {
  step: ['([', '])'],
  file: ['[', ']'],
  directory: ['[[', ']]'],
};
const MERMAID_ARROWS: Record<GraphEdge['kind'], string> = {
  plain: '-->',
  streams: '==>',
  commits: '-.->',
};
const DOT_SHAPES: Record<GraphNode['kind'], string> = {
  step: 'shape=box, style="rounded,bold"',
  file: 'shape=note',
  directory: 'shape=folder',
};
const DOT_ARROWS: Record<GraphEdge['kind'], string> = {
  plain: '',
  streams: ' [penwidth=3]',
  commits: ' [style=dashed]',
};

/** A label is read as HTML, Markdown, mathematics and icons, so these become entities. */
const MERMAID_ACTIVE = new RegExp(
  [
    /[^\w ,.:/\-\p{L}]/u,
    // Emphasis, lists, and icons or links.
    /(?<![a-z\d])_|_(?![a-z\d])/,
    /^[ -]|(?<=^\d+)\./,
    /:(?! |\d+, )|(?<=www)\./,
    // "direction TB" is a statement wherever it stands.
    /(?<=direction) /,
  ]
    .map(({ source }) => source)
    .join('|'),
  'giu',
);

/** Mermaid finds these even among entities, so an invisible word joiner parts them. */
const MERMAID_SEQUENCES = /\$(?=\$)|\\(?=n)|:(?=fa-)|ﬂ(?=°)|¶(?=ß)/g;

function mermaidText(text: string): string {
  return shown(text)
    .replace(MERMAID_SEQUENCES, '$&\u2060')
    .replace(MERMAID_ACTIVE, (character) => `#${character.codePointAt(0)};`);
}

export function asMermaid({ nodes, edges }: Graph): string {
  const lines = [
    ...nodes.map(({ id, kind, lines }) => {
      const [open, close] = MERMAID_SHAPES[kind];
      return `${id}${open}"${lines.map(mermaidText).join('<br>')}"${close}`;
    }),
    ...edges.map(({ from, to, kind }) => `${from} ${MERMAID_ARROWS[kind]} ${to}`),
  ];
  return `flowchart LR\n${lines.map((line) => `  ${line}\n`).join('')}`;
}

/** Graphviz reads entities and backslash escapes in a quoted label. */
function dotText(text: string): string {
  return shown(text).replace(/["\\]/g, '\\$&').replaceAll('&', '&amp;');
}

export function asDot({ name, nodes, edges }: Graph): string {
  const lines = [
    `graph [rankdir=LR, label="${dotText(name)}", labelloc=t, fontname=Helvetica]`,
    'node [fontname=Helvetica, fontsize=11]',
    ...nodes.map(
      ({ id, kind, lines }) =>
        `${id} [${DOT_SHAPES[kind]}, label="${lines.map(dotText).join('\\n')}"]`,
    ),
    ...edges.map(({ from, to, kind }) => `${from} -> ${to}${DOT_ARROWS[kind]}`),
  ];
  return `digraph workflow {\n${lines.map((line) => `  ${line};\n`).join('')}}\n`;
}
