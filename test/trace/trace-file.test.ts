import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import type { Trace } from '../../src/trace/model.js';
import { readTrace, writeTrace } from '../../src/trace/trace-file.js';
import { Sandbox } from '../support/cli.js';
import { anyTrace, chain, file, numbered, SEEDED, step, trace, wait } from './traces.js';

interface Event {
  ph: string;
  name: string;
  tid: number;
  ts: number;
  dur: number;
  args: { name: string };
}

const PAIR = trace(
  [step('writer', 0, 10_000), step('reader', 1.5, 12_000, wait('size', 'a.dat', 2, 10_000))],
  [file('a.dat', { created: 1, finished: 9000 })],
);

function scratchFile(): string {
  return path.join(new Sandbox().dir, 'run.json');
}

function eventsOf(run: Trace, target: string): Event[] {
  writeTrace(target, run);
  return JSON.parse(fs.readFileSync(target, 'utf8')).traceEvents;
}

test('a trace is read back as it was written', () => {
  const target = scratchFile();
  const check = fc.property(anyTrace, (run) => {
    writeTrace(target, run);
    expect(readTrace(target)).toStrictEqual(run);
    expect(fs.readFileSync(target, 'utf8')).not.toContain('\\ud8');
  });
  fc.assert(check, SEEDED);
});

test('a trace of many megabytes is read back whole', () => {
  const [target, run] = [scratchFile(), chain(numbered(5000))];
  writeTrace(target, run);
  expect(readTrace(target)).toEqual(run);
});

test('each step and file has a named track, with times in microseconds', () => {
  const events = eventsOf(PAIR, scratchFile());
  const track = (name: string): unknown[] => {
    const { tid } = events.find((event) => event.ph === 'M' && event.args.name === name)!;
    return events
      .filter((it) => it.tid === tid && it.ph !== 'M')
      .map((it) => [it.name, it.ts, it.dur]);
  };
  expect(track('reader')).toEqual([
    ['reader', 1500, 11_998_500],
    ['wait: size of a.dat', 2000, 9_998_000],
  ]);
  expect(track('a.dat')).toEqual([
    ['a.dat', 1000, 9_999_000],
    ['finished', 9_000_000, undefined],
    ['committed', 10_000_000, undefined],
  ]);
});

test('the events of a track nest, however the waits overlap', () => {
  const target = scratchFile();
  const crosses = (a: Event, b: Event): boolean =>
    a.tid === b.tid && a.ts < b.ts && b.ts < a.ts + a.dur && a.ts + a.dur < b.ts + b.dur;
  const check = fc.property(anyTrace, (run) => {
    const spans = eventsOf(run, target).filter(({ ph }) => ph === 'X');
    expect(spans.filter((a) => spans.some((b) => crosses(a, b)))).toEqual([]);
  });
  fc.assert(check, SEEDED);
});

test.each<[string, (text: string) => string, string]>([
  ['is empty', () => '', 'the trace is empty'],
  ['is cut off', (text) => text.slice(0, -30), 'cut off'],
  ['is not JSON', () => '<html>', 'not a trace, nor JSON'],
  ['is null', () => 'null', 'not a trace of capioflow'],
  ["is another tool's", () => '{"traceEvents":[]}', 'not a trace of capioflow; record one with'],
  ['is of a later version', (text) => text.replace('"version":1', '"version":2'), 'upgrade'],
  ['has text for a time', (text) => text.replace('"ts":1500', '"ts":"x"'), 'traceEvents[5].ts'],
  ['has an unknown cause', (text) => text.replace('"size"', '"fog"'), 'cause should be one of'],
  ['has a step twice', (text) => text.replace('"step":"reader"', '"step":"writer"'), 'unique'],
  [
    'has a wait of no step',
    (text) => text.replace('"step":"reader"', '"step":"x"'),
    'earlier step',
  ],
])('a file that %s is refused with the reason', (_, spoil, reason) => {
  const target = scratchFile();
  writeTrace(target, PAIR);
  fs.writeFileSync(target, spoil(fs.readFileSync(target, 'utf8')));
  expect(() => readTrace(target)).toThrow(reason);
});
