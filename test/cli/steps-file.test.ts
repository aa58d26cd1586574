import { expect, test } from 'vitest';
import { Sandbox, script } from '../support/cli.js';
import { pair } from '../support/workflow.js';

const plain = '{ "writer": "echo café > f", "reader": { "command": "cat f" } }';

function runWith(content: string | Buffer, steps = {}) {
  const box = new Sandbox();
  box.write('steps.json', content);
  return box.run(steps, '--batch').done;
}

test.each([
  ['as it is', plain],
  ['with a byte-order mark', `\uFEFF${plain}`],
  ['in UTF-16', Buffer.from(`\uFEFF${plain}`, 'utf16le')],
  ['with comments, CRLF and a trailing comma', `// why\r\n${plain.slice(0, -1)},\r\n}\r\n`],
  ['with $version and $schema', `{ "$version": 1, "$schema": "x", ${plain.slice(1)}`],
])('steps.json is read %s', async (_, content) => {
  expect(await runWith(content)).toMatchObject({ status: 0, stdout: 'café\n' });
});

test.each([
  ['streamed', []],
  ['batch', ['--batch']],
])('without Slurm, the ranks of a step run together on this machine: %s', async (_, flags) => {
  const box = new Sandbox(pair([]));
  const command = script(
    'signal $CAPIO_RANK; await $((1 - CAPIO_RANK)); echo $CAPIO_RANK/$CAPIO_RANKS >> f',
  );
  box.write('steps.json', JSON.stringify({ writer: { command, nodes: [3, 4] }, reader: 'sort f' }));
  expect(await box.run({}, ...flags).done).toMatchObject({ status: 0, stdout: '0/2\n1/2\n' });
});

test('a rank that fails ends a batch run, and the other ranks', async () => {
  const writer = { command: '[ $CAPIO_RANK = 0 ] || exit 3; sleep 100', ranks: 2 };
  const { status, stderr } = await runWith(JSON.stringify({ writer, reader: 'true' }));
  expect(stderr).toContain('step "writer" exited with status 3');
  expect(status).toBe(1);
});

test('--step replaces one command of steps.json', async () => {
  expect((await runWith(plain, { writer: 'echo other > f' })).stdout).toBe('other\n');
});

test('steps.json is not read when --step gives every command', async () => {
  expect((await runWith('broken', { writer: 'true', reader: 'true' })).status).toBe(0);
});

test.each([
  ['{\n  "wirter": "true" }', /steps\.json:2:3: .*unknown step "wirter"; did you mean "writer"\?/],
  ['{ "writer": ["ls", "-l"] }', /steps\.json:1:13: .*must be a string/],
  ['{ "writer": " " }', /steps\.json:1:13: .*is empty/],
  ['{ "writer": "a\\u0000" }', /steps\.json:1:13: .*NUL/],
  ['{ "writer": {} }', /steps\.json:1:13: .*has no "command"/],
  ['{ "writer": { "comand": "a" } }', /steps\.json:1:15: .*did you mean "command"\?/],
  ['{ "writer": "a", "writer": "b" }', /steps\.json:1:18: duplicate key/],
  ['{ "writer": "a" "reader": "b" }', /steps\.json:1:17: /],
  ['{ "$version": 2, "steps": {} }', /^\S*steps\.json:1:15: .*reads version 1[^\n]*\n$/],
  ['{ "writer": { "command": "a", "ranks": "4" } }', /steps\.json:1:40: "ranks" .*without quotes/],
  ['{ "writer": { "command": "a", "ranks": 0 } }', /steps\.json:1:40: .*whole number from 1/],
  [
    '{ "writer": { "command": "a", "nodes": "n1" } }',
    /steps\.json:1:40: "nodes" .*must be a count/,
  ],
  ['{ "writer": { "command": "a", "nodes": [1, 1] } }', /steps\.json:1:40: .*names a node twice/],
  ['{ "writer": { "command": "a", "ranks": 1, "nodes": 2 } }', /1:40: .*too few for 2 nodes/],
  ['[]', /steps\.json:1:1: .*must be an object/],
])('%j is refused at the place of its fault', async (content, message) => {
  const { status, stderr } = await runWith(content);
  expect(stderr).toMatch(message);
  expect(status).toBe(2);
});
