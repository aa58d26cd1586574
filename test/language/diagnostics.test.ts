import os from 'node:os';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { loadWorkflow } from '../../src/language/index.js';
import { DIR, errorsOf, graph, pair, times, warningsOf, workflowOf } from './support.js';

const withRule = (rule: object) => pair(['f', 'g'], [{ name: 'f', ...rule }]);
const withSettings = (settings: object) => pair(['f', 'g'], [], settings);

describe('errors', () => {
  test('all come at once, in order, each with its place and fix', () => {
    const source = [
      '{"name": "w", "IO_Graph": [',
      '  {"name": "a", "output_stream": ["f", 7], "streaming": [',
      '    {"name": "f", "committed": "on_clse"},',
      '    {"name": "f", "comitted": "on_close", "mode": "no-update"}]},',
      '  {"name": "a"}]}',
    ].join('\r\n');
    expect(errorsOf(source)).toEqual([
      'c.json:2:40: an entry of "output_stream" cannot be 7; write a string in double quotes',
      'c.json:3:32: unknown commit rule "on_clse"; did you mean "on_close"?',
      'c.json:4:19: unknown key "comitted"; did you mean "committed"?',
      'c.json:4:51: "mode" cannot be "no-update"; did you mean "no_update"?',
      'c.json:5:12: duplicate step "a"; rename one, or merge the two',
    ]);
  });

  test.each<[string, object | string, RegExp]>([
    ['an empty file', ' // nothing\n', /is empty/],
    ['a list for a config', '[]', /the file cannot be a list/],
    ['a missing comma', '{"name": "w"\n "IO_Graph": []}', /2:2: expected a comma/],
    ['a pasted code fence', '```json\n{}\n```', /Markdown code fence/],
    ['single quotes', "{'name': 'w'}", /straight double quotes/],
    ['a file cut short', '{"name": "w", "IO_Graph": [', /close it with \]/],
    ['a code page', Buffer.from('{\n"name": "é"}', 'latin1'), /2:10: .* save the file as UTF-8/],
    ['a duplicate key', '{"name": "w", "IO_Graph": [], "name": "x"}', /1:31: duplicate key/],
    ['no name', { IO_Graph: [] }, /has no "name"/],
    ['no graph', { name: 'w' }, /has no "IO_Graph"/],
    ['a misspelt graph', { name: 'w', IO_graph: [] }, /did you mean "IO_Graph"/],
    ['two graphs', { name: 'w', IO_Graph: [], io_graph: {} }, /both "IO_Graph" and "io_graph"/],
    [
      'two spellings of a stream',
      { name: 'w', IO_Graph: [{ name: 'a', input_stream: 'f', 'input-stream': 'g' }] },
      /the same key/,
    ],
    ['a rule without a name', pair(['f'], [{ mode: 'update' }]), /no "name" or "dirname"/],
    ['a rule with both names', withRule({ dirname: 'f' }), /both "name" and "dirname"/],
    ['a count of zero', withRule({ committed: 'on_close:0' }), /count of on_close/],
    ['zero entries', withRule({ committed: 'on_n_files', n_files: 0 }), /at least 1/],
    ['no count of entries', withRule({ committed: 'on_n_files' }), /has no count/],
    ['two counts', withRule({ committed: 'n_files:2', n_files: 3 }), /disagrees/],
    ['on_file without a file', withRule({ committed: 'on_file', file_deps: [] }), /names no file/],
    ['file_deps without on_file', withRule({ file_deps: ['g'] }), /"committed": "on_file"/],
    ['a file that waits for itself', withRule({ committed: 'on_file:f' }), /"f" wait for itself/],
    [
      'a marker that inherits the rule which waits for it',
      pair(['d'], [{ dirname: 'd', committed: 'on_file:d/done' }]),
      /"d\/done" wait for itself; give it a rule/,
    ],
    [
      'a circle of on_file through a pattern',
      pair(
        ['part*', 'done'],
        [
          { name: 'part*', committed: 'on_file:done' },
          { name: 'done', committed: 'on_file:part*' },
        ],
      ),
      /circle: "part\*" → "done" → "part\*"/,
    ],
    ['an unknown version', withSettings({ version: 3 }), /1, 1.1, 2/],
    ['version 2 with a list', withSettings({ version: 2 }), /graph as a map/],
    ['an empty path', withSettings({ permanent: [''] }), /empty string/],
    ['a line break in a path', withSettings({ permanent: 'dir\new' }), /control character/],
    ['an alias within itself', withSettings({ alias: { a: 'b', b: 'a' } }), /contains itself/],
    [
      'a duplicate alias',
      withSettings({ aliases: times(2, () => ({ group_name: 'a', files: 'f' })) }),
      /duplicate alias/,
    ],
    [
      'a file under two policies',
      withSettings({ home_node_policy: { create: 'f', hashing: './f' } }),
      /"f" is under two home node policies/,
    ],
    [
      'a home on an unknown step',
      withSettings({ home_node_policy: { manual: [{ name: 'f', app_node: 'writter:0' }] } }),
      /did you mean "writer"/,
    ],
    ['a manual policy without a node', withRule({ policy: 'manual' }), /add "app_node"/],
  ])('%s is one error', (_, source, says) => {
    expect(errorsOf(source)).toEqual([expect.stringMatching(says)]);
    expect(errorsOf(source)[0]).toMatch(/^c\.json:\d+:\d+: .+; .+/);
  });

  test('a config that cannot be read is named, with the reason', () => {
    expect(() => loadWorkflow('/no/such.json', { dir: DIR })).toThrow(
      /^\/no\/such.json: there is no/,
    );
    expect(() => loadWorkflow(os.tmpdir(), { dir: DIR })).toThrow(/is a directory/);
  });

  test('any value in any place gives a workflow or located errors, never a crash', () => {
    const rules = [{ name: ['f'], committed: 'on_file', file_deps: ['g'], n_files: 2 }];
    const manual = [{ name: 'f', app_node: 'writer:0' }];
    const samples = [
      pair(['f', 'g'], rules, { alias: { a: ['f'] }, home_node_policy: { manual } }),
      { name: 'w', storage: { fs: ['f'] }, io_graph: { s: { output: { f: { mode: 'append' } } } } },
    ];
    const damage = (sample: object, place: number, value: unknown) => {
      let seen = 0;
      return JSON.stringify(sample, (_, old) => (seen++ === place ? value : old));
    };
    fc.assert(
      fc.property(
        fc.constantFrom(...samples),
        fc.nat(35),
        fc.jsonValue({ maxDepth: 2 }),
        (...args) => {
          for (const line of errorsOf(damage(...args))) {
            expect(line).toMatch(/^c\.json:\d+:\d+: .+; .+/s);
          }
        },
      ),
      { seed: 1, numRuns: 1000 },
    );
  });
});

describe('warnings', () => {
  test.each<[string, object, RegExp]>([
    ['a path outside CAPIO_DIR', graph({ w: [[], ['/data/runs/f']] }), /outside CAPIO_DIR/],
    ['a path that climbs out', graph({ w: [[], ['../f']] }), /outside CAPIO_DIR/],
    ['a setting for an unused name', withSettings({ permanent: 'h' }), /no step reads or writes/],
    ['a rule for an unused name', pair(['f'], [{ name: 'h' }]), /no step reads or writes "h"/],
    ['a padded path', graph({ w: [[], ['f ']] }), /ends with a space/],
    ['a padded step name', graph({ ' w': [[], []] }), /ends with a space/],
    ['an unused alias', withSettings({ alias: { a: 'f' } }), /nothing uses the alias/],
    ['runtime settings', withSettings({ configuration: 'capio.toml' }), /do not apply here/],
    ['a marker that nobody writes', withRule({ committed: 'on_file:h' }), /no step writes/],
    ['two storages', withSettings({ storage: { memory: 'f', fs: 'f' } }), /"fs" holds/],
  ])('%s is one warning', (_, source, says) => {
    expect(warningsOf(source)).toEqual([expect.stringMatching(says)]);
    expect(warningsOf(source)[0]).toMatch(/^c\.json:\d+:\d+: warning: .+; .+/);
  });

  test('a pattern may exclude files that no step declares', () => {
    expect(warningsOf(withSettings({ exclude: '*.tmp' }))).toEqual([]);
  });

  test.each(['/elsewhere/h', 'h.tmp'])('on_file gives way when %s can never commit', (file) => {
    const rule = { name: 'f', committed: 'on_file', file_deps: ['g', file] };
    const config = pair(['f', 'g'], [rule], { exclude: '*.tmp' });
    expect(workflowOf(config).resolve('f').asFile.commit).toEqual({ kind: 'on_termination' });
    expect(warningsOf(config).join()).toMatch(/on_termination holds/);
  });
});
