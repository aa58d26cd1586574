import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { Ajv } from 'ajv';
import { describe, expect, onTestFinished, test } from 'vitest';
import { errorsOf, graph, load, pair, warningsOf, workflowOf } from './support.js';

const rulesOf = (rule: object) =>
  workflowOf(pair(['f', 'g'], [{ name: 'f', ...rule }])).resolve('f');

describe('rules', () => {
  test.each(['no_update', 'noupdate', 'append'])('%s is no_update', (mode) => {
    expect(rulesOf({ mode }).asFile).toEqual({
      commit: { kind: 'on_termination' },
      mode: 'no_update',
    });
  });

  test('an omitted mode is update, and an omitted count is one', () => {
    expect(rulesOf({ committed: 'on_close' }).asFile).toEqual({
      commit: { kind: 'on_close', count: 1 },
      mode: 'update',
    });
  });

  test.each([
    { committed: 'n_files:6' },
    { committed: 'on_n_files:6' },
    { committed: 'on_n_files', n_files: 6 },
    { committed: 'n_files:6', n_files: 6, file_deps: [] },
    { n_files: 6 },
  ])('%j counts six entries', (rule) => {
    expect(rulesOf(rule).asDirectory.commit).toEqual({ kind: 'n_files', count: 6 });
  });

  test.each([
    { committed: 'on_file:g' },
    { committed: 'on_file:./g' },
    { committed: 'on_file', file_deps: ['g'] },
    { committed: 'on_file', files_deps: 'g' },
    { committed: 'on_file:g', file_deps: ['g'] },
  ])('%j waits for g', (rule) => {
    const files = [{ text: 'g', isPattern: false }];
    expect(rulesOf(rule).asFile.commit).toEqual({ kind: 'on_file', files });
  });

  test('permanent, exclude and policy inside a rule are the top-level settings', () => {
    expect(rulesOf({ permanent: true, policy: 'hashing' })).toMatchObject({
      permanent: true,
      homeNode: { kind: 'hashing' },
    });
    expect(rulesOf({ policy: 'manual', app_node: 'reader:3' }).homeNode).toEqual({
      kind: 'manual',
      step: 'reader',
      rank: 3,
    });
    expect(rulesOf({ exclude: true }).excluded).toBe(true);
    expect(rulesOf({ exclude: false, permanent: false })).toEqual(rulesOf({}));
  });
});

describe('one workflow, however it is written', () => {
  const clean = pair(['é', 'b'], [{ name: ['é'], committed: 'on_close', mode: 'no_update' }]);
  const text = JSON.stringify(clean, null, 2);
  const utf16 = (source: string) => Buffer.from(source, 'utf16le');

  test.each<[string, object | string]>([
    ['comments', `// top\n${text.replace('[', '[ /* steps */')}`],
    ['trailing commas', text.replaceAll('"b"', '"b",').replace(/\]\n\}$/, '],}')],
    ['CRLF', text.replaceAll('\n', '\r\n')],
    ['a byte-order mark', Buffer.from(`\uFEFF${text}`)],
    ['UTF-16LE', utf16(`\uFEFF${text}`)],
    ['UTF-16BE', utf16(`\uFEFF${text}`).swap16()],
    ['UTF-16 without a mark', utf16(text)],
    ['$schema and a version', { $schema: 'schema.json', version: 1.1, ...clean }],
    ['other keys', text.replaceAll('_stream', '-stream').replace('IO_Graph', 'io_graph')],
    ['other paths', text.replaceAll('"b"', '"./x/..//b"').replaceAll('"é"', '"/data/run/é"')],
    [
      'the map form, in another order',
      {
        name: 'pair',
        version: 2,
        alias: { both: ['b', 'é'] },
        io_graph: {
          reader: { input: { both: {} } },
          writer: { output: { b: {}, é: { committed: 'on_close:1', mode: 'append' } } },
        },
      },
    ],
  ])('has the same fingerprint with %s', (_, source) => {
    expect(workflowOf(source).fingerprint).toBe(workflowOf(clean).fingerprint);
    expect(workflowOf(source).resolve('é')).toEqual(workflowOf(clean).resolve('é'));
    expect(warningsOf(source)).toEqual([]);
  });

  test.each<[string, object | string]>([
    ['count', text.replace('on_close', 'on_close:2')],
    ['mode', text.replace('no_update', 'update')],
    ['step', text.replace('reader', 'other')],
    ['exclude', { ...clean, exclude: 'b' }],
    ['permanent', { ...clean, permanent: 'b' }],
    ['storage', { ...clean, storage: { memory: 'b' } }],
    ['home node', { ...clean, home_node_policies: { hashing: 'b' } }],
  ])('has another fingerprint with another %s', (_, source) => {
    expect(workflowOf(source).fingerprint).not.toBe(workflowOf(clean).fingerprint);
  });
});

test('a graph may be empty, and a step may have no streams', () => {
  expect(workflowOf({ name: 'w', IO_Graph: [] }).steps.size).toBe(0);
  const { steps } = workflowOf({ name: 'w', IO_Graph: [{ name: 'idle' }] });
  expect(steps.get('idle')).toEqual({ name: 'idle', inputs: [], outputs: [] });
});

test('steps in the map form keep their order, even when named by numbers', () => {
  const { steps } = workflowOf('{"name": "w", "io_graph": {"2": {}, "x": {}, "1": {}}}');
  expect([...steps.keys()]).toEqual(['2', 'x', '1']);
});

test('an alias stands wherever a path does, also in another alias', () => {
  const workflow = workflowOf(
    pair(['all', 'f'], [{ name: 'f', committed: 'on_file:all' }], {
      aliases: [
        { group_name: 'all', files: ['some', 'b'] },
        { group_name: 'some', files: 'x*' },
      ],
      permanent: 'some',
      storage: { memory: 'all' },
    }),
  );
  const files = [
    { text: 'x*', isPattern: true },
    { text: 'b', isPattern: false },
  ];
  expect(workflow.resolve('f').asFile.commit).toEqual({ kind: 'on_file', files });
  expect(workflow.resolve('x1')).toMatchObject({ permanent: true, storage: 'memory' });
  expect(workflow.resolve('all').producers).toEqual([]);
});

test('names of Object.prototype are only names', () => {
  const workflow = workflowOf(`{"name": "w", "alias": {"constructor": ["toString"]},
    "io_graph": {"__proto__": {"output": {"__proto__": {"mode": "append"}, "constructor": {}}}}}`);
  expect(workflow.resolve('__proto__').asFile.mode).toBe('no_update');
  expect(workflow.resolve('toString').producers).toEqual(['__proto__']);
  expect(workflow.resolve('valueOf').producers).toEqual([]);
  expect(errorsOf('{"name": "w", "IO_Graph": [], "__proto__": {"a": 1}}')).toEqual([
    expect.stringContaining('unknown key "__proto__"'),
  ]);
});

test('an absolute path is inside CAPIO_DIR when a symlink leads there', () => {
  const root = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'capio-language-')));
  onTestFinished(() => fs.rmSync(root, { recursive: true }));
  fs.mkdirSync(`${root}/real/run`, { recursive: true });
  fs.symlinkSync('real', `${root}/link`);
  const outputs = [`${root}/link/run/new/*.dat`, `${root}/link/run`, `${root}/link/other`];
  const { workflow, warnings } = load(graph({ w: [[], outputs] }), `${root}/real/run`);
  expect(workflow.steps.get('w')?.outputs.map(({ text }) => text)).toEqual(['new/*.dat', '']);
  expect(warnings).toHaveLength(1);
});

test('wildcard characters in CAPIO_DIR do not make a path a pattern', () => {
  const { workflow } = load(pair(['/runs/[1]/f']), '/runs/[1]');
  expect(workflow.steps.get('writer')?.outputs).toEqual([{ text: 'f', isPattern: false }]);
});

describe('the schema, as an editor uses it', () => {
  const file = new URL('../../schemas/capio-cl.schema.json', import.meta.url);
  const ajv = new Ajv({ allowUnionTypes: true, strictTypes: false });
  const isValid = ajv.compile(JSON.parse(fs.readFileSync(file, 'utf8')));

  test.each([
    ...['on_termination', 'on_close', 'on_close:12', 'on_file:g', 'n_files:3', 'on_n_files:3'],
    ...['on_clse', 'on_close:0', 'on_close:', 'on_close:x', 'on_termination:1', 'on_file:', ''],
  ])('agrees with the reader about "%s"', (committed) => {
    const config = pair(['f', 'g'], [{ name: 'f', committed }]);
    expect(isValid(config)).toBe(errorsOf(config).length === 0);
  });
});
