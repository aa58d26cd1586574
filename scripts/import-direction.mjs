// The part of ESLint's config that holds src to the layout in docs/architecture.md.
import fs from 'node:fs';
import path from 'node:path';

const SRC = path.join(import.meta.dirname, '../src');
const LAYOUT = 'the layout table of docs/architecture.md';

/** From the top. An import may only point down. */
const LAYERS = Array.from(
  fs
    .readFileSync(path.join(SRC, '../docs/architecture.md'), 'utf8')
    .matchAll(/^\| `src\/([\w-]+)/gm),
  ([, layer]) => layer,
);

const NAMES_A_MODULE = [
  ':matches(ImportDeclaration, ImportExpression, ExportAllDeclaration, ExportNamedDeclaration) > .source',
  ':matches(TSImportType, TSExternalModuleReference) Literal',
  'CallExpression[callee.name="require"] > .arguments',
  'CallExpression[callee.callee.name="createRequire"] > .arguments',
].join(', ');

/** Undefined outside src. */
function layerOf(file) {
  const [first] = path.relative(SRC, file).split('/');
  return first === '..' ? undefined : first.replace(/\.\w+$/, '');
}

const direction = {
  meta: { schema: [{ type: 'object', properties: { layers: {}, packages: {} } }] },
  create(context) {
    const own = layerOf(context.filename);
    const { layers = LAYERS.slice(LAYERS.indexOf(own) + 1), packages } = context.options[0] ?? {};
    const report = (node, message) => context.report({ node, message });
    if (!LAYERS.includes(own))
      return { Program: (node) => report(node, `src/${own} has no row in ${LAYOUT}; add one`) };
    return {
      [NAMES_A_MODULE](node) {
        const name = node.value ?? node.quasis?.[0].value.cooked;
        if (typeof name !== 'string') return;
        if (name.startsWith('.')) {
          const target = layerOf(path.join(context.filename, '..', name));
          if (target !== undefined && target !== own && !layers.includes(target))
            report(node, `src/${own} may not import from src/${target}; see ${LAYOUT}`);
        } else if (packages && !packages.includes(name)) {
          report(node, `src/${own} does no I/O, and may not import ${name}`);
        }
      },
    };
  },
};

const only = (allowed) => ({ 'layout/direction': ['error', allowed] });
const NO_IO = {
  'no-restricted-globals': [
    'error',
    ...['process', 'console', 'fetch', 'Date', 'performance'],
    ...['setTimeout', 'setInterval', 'setImmediate'],
  ],
};
const OF_LANGUAGE = { layers: ['text'], packages: ['minimatch', 'node:crypto', 'node:module'] };

export default [
  {
    files: ['src/**/*.{ts,cts,mts}'],
    plugins: { layout: { rules: { direction } } },
    rules: { 'layout/direction': 'error' },
  },
  // It knows nothing of CAPIO, though the coordinator and the language stand below it.
  { files: ['src/engine/**/*.ts'], rules: only({ layers: ['text', 'system'] }) },
  {
    files: ['src/coordinator/**/*.ts'],
    rules: { ...NO_IO, ...only({ layers: ['language'], packages: [] }) },
  },
  { files: ['src/language/**/*.ts'], rules: { ...NO_IO, ...only(OF_LANGUAGE) } },
  {
    files: ['src/language/capio-dir.ts'],
    rules: only({ ...OF_LANGUAGE, packages: ['node:fs', 'node:path'] }),
  },
];
