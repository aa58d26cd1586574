import { expect, test } from 'vitest';
import { Sandbox } from '../support/cli.js';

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
  ['[]', /steps\.json:1:1: .*must be an object/],
])('%j is refused at the place of its fault', async (content, message) => {
  const { status, stderr } = await runWith(content);
  expect(stderr).toMatch(message);
  expect(status).toBe(2);
});
