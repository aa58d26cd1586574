import fc from 'fast-check';
import { expect, test } from 'vitest';
import { reportPage } from '../../src/trace/report/page.js';
import { anyTrace, chain, numbered, SEEDED, step, trace, wait } from './traces.js';

function withoutScripts(page: string): string {
  return page.slice(0, page.indexOf('<script'));
}

function elementsIn(page: string): number {
  return withoutScripts(page).match(/<[a-z]/g)!.length;
}

test('the timeline and the advice are in the HTML itself', () => {
  const page = withoutScripts(reportPage(chain(['first', 'second'])));
  expect(page).toContain('first.out was written once, front to back');
  expect(page).toContain('<title>second waited 100 ms\ncommit of first.out, from first');
  expect(page).toContain('created at 100 ms, finished at 200 ms, committed at 200 ms');
});

test('no name becomes markup, and no trace gives a broken number', () => {
  const check = fc.property(anyTrace, (run) => {
    const page = reportPage(run);
    expect(page).not.toMatch(/<img|<d>|<!--|\p{Cs}/u);
    expect(page.match(/<\/script/g)).toHaveLength(2);
    expect(withoutScripts(page)).not.toMatch(/NaN|Infinity|undefined|(width|height)="-/);
  });
  fc.assert(check, { ...SEEDED, numRuns: 100 });
});

test('of a large run, the HTML has the critical path and a bounded number of other steps', () => {
  const steps = [...numbered(10_000).map((name) => step(name, 0, 10)), step('straggler', 5, 99)];
  const page = reportPage(trace(steps));
  expect(withoutScripts(page)).toMatch(/class="label step on-path"[^>]*>straggler/);
  expect(page).toContain('400 of 10,001 steps');
  expect(elementsIn(page)).toBeLessThan(5000);
});

test('waits too short to tell apart are drawn together', () => {
  const waits = numbered(20_000).map((path, index) => wait('content', path, index, index + 0.5));
  const page = reportPage(trace([step('gather', 0, 20_000, ...waits)]));
  expect(page).toContain('and 124 more waits');
  expect(elementsIn(page)).toBeLessThan(2500);
});
