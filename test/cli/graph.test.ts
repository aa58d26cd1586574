import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { independentSteps, Sandbox } from '../support/cli.js';
import { needs } from '../support/workflow.js';

const SURVEY = {
  name: 'survey',
  exclude: ['*.tmp'],
  permanent: ['total.txt'],
  IO_Graph: [
    {
      name: 'split',
      input_stream: ['survey.csv'],
      output_stream: ['parts', 'index.txt', 'work.tmp'],
      streaming: [
        { dirname: ['parts'], committed: 'n_files:8', mode: 'no_update' },
        { name: ['index.txt'], committed: 'on_file:parts' },
      ],
    },
    { name: 'total', input_stream: ['parts'], output_stream: ['total.txt'] },
  ],
};

async function graphOf(config: object, ...flags: string[]): Promise<string> {
  const box = new Sandbox(config);
  const { status, stdout, stderr } = await box.capio(['graph', box.config, ...flags]).done;
  expect(status, stderr).toBe(0);
  return stdout;
}

test('the steps, files and rules are drawn in Mermaid', async () => {
  expect(await graphOf(SURVEY)).toMatchInlineSnapshot(`
    "flowchart LR
      s0(["split"])
      s1(["total"])
      f0["survey.csv"]
      f1[["parts/<br>n_files:8, no_update<br>its files: on_termination"]]
      f2["index.txt<br>on_file#58;parts, update"]
      f3["total.txt<br>on_termination, update<br>permanent"]
      f0 --> s0
      s0 --> f1
      f1 ==> s1
      s0 --> f2
      f1 -.-> f2
      s1 --> f3
    "
  `);
});

test('in Mermaid, all that could be markup is an entity', async () => {
  const text = await graphOf(independentSteps('"a"<b>`c`', '_d_ e_f', '1. #9;', '$$'), '--mermaid');
  expect(text).toContain('s0(["#34;a#34;#60;b#62;#96;c#96;"])');
  expect(text).toContain('s1(["#95;d#95; e_f"])');
  expect(text).toContain('s2(["1#46; #35;9#59;"])');
  expect(text).toContain('s3(["#36;#8288;#36;"])');
});

test('Graphviz shows odd names as they are', async (context) => {
  needs(context, 'dot');
  const names = ['"a" <b> &amp;', '\\N\\n\\', 'x"]; y -> z; //'];
  const input = await graphOf(independentSteps(...names), '--format', 'dot');
  const { objects } = JSON.parse(execFileSync('dot', ['-Tjson'], { input, encoding: 'utf8' })) as {
    objects: { _ldraw_: { text?: string }[] }[];
  };
  expect(objects.map((node) => node._ldraw_.at(-1)!.text)).toEqual(names);
});

test('--dot draws a read under no_update thick', async () => {
  expect(await graphOf(SURVEY, '--dot')).toContain('f1 -> s1 [penwidth=3];');
});

test.each([
  [['--format', 'png'], 'Allowed choices are mermaid, dot'],
  [['--dot', '--mermaid'], 'cannot be used with'],
])('a graph with %j is bad usage', async (flags, message) => {
  const box = new Sandbox();
  const { status, stderr } = await box.capio(['graph', box.config, ...flags]).done;
  expect(stderr).toContain(message);
  expect(status).toBe(2);
});
