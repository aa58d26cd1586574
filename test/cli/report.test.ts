import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { writeTrace } from '../../src/trace/trace-file.js';
import { Sandbox } from '../support/cli.js';
import { chain } from '../trace/traces.js';

function boxWithTrace(): Sandbox {
  const box = new Sandbox();
  writeTrace(path.join(box.side, 'run.json'), chain(['first', 'second']));
  fs.linkSync(path.join(box.side, 'run.json'), path.join(box.side, 'link.html'));
  return box;
}

test('a report of a trace is written as one page', async () => {
  const box = boxWithTrace();
  const result = await box.capio(['report', 'side/run.json', '-o', 'side/run.html']).done;
  expect(result).toEqual({ status: 0, stdout: '', stderr: '' });
  expect(box.read('run.html')).toContain('first.out was written once');
});

test.each([
  ['side/run.json', 'side/run.json', 'is an input'],
  ['side/run.json', 'side/link.html', 'is an input'],
  ['side/run.json', 'nowhere/run.html', 'is in a missing directory'],
  ['side/run.json', 'side', 'is a directory'],
  ['side/none.json', 'side/run.json', 'side/none.json: there is no such file'],
  ['side/capio.json', 'side/run.json', 'side/capio.json: this is not a trace'],
])('a report of %s into %s is refused, and changes nothing', async (input, output, reason) => {
  const box = boxWithTrace();
  const before = box.read('run.json');
  const { status, stderr } = await box.capio(['report', input, '-o', output]).done;
  expect(stderr.split('\n')).toEqual([expect.stringContaining(reason), '']);
  expect(status).toBe(2);
  expect(box.read('run.json')).toBe(before);
});
