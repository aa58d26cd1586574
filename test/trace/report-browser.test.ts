import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { type Browser, type BrowserContextOptions, chromium, type Page } from 'playwright-core';
import { afterAll, expect, test, type TestContext } from 'vitest';
import type { Trace } from '../../src/trace/model.js';
import { reportPage } from '../../src/trace/report/page.js';
import { eventually, Sandbox } from '../support/cli.js';
import { needs } from '../support/workflow.js';
import { chain, file, numbered, ODD_NAMES, step, trace } from './traces.js';

let browser: Browser | undefined;
afterAll(() => browser?.close());

/** The test fails if the page has an error or asks for anything but itself. */
async function open(
  context: TestContext,
  run: Trace,
  options?: BrowserContextOptions,
): Promise<Page> {
  needs(context, 'chromium');
  browser ??= await chromium.launch({
    executablePath: execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim(),
    args: ['--disable-gpu', '--disable-quic', '--disable-background-networking'],
  });
  const target = path.join(new Sandbox().dir, 'report.html');
  fs.writeFileSync(target, reportPage(run));
  const url = pathToFileURL(target).href;
  const page = await browser.newPage(options);
  const faults: string[] = [];
  page.on('pageerror', ({ message }) => faults.push(message));
  page.on('console', (message) => faults.push(message.text()));
  page.on('request', (request) => request.url() === url || faults.push(request.url()));
  context.onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(url);
  return page;
}

function labelsOf(page: Page): Promise<string[]> {
  return page.locator('#rows .label').allTextContents();
}

test('odd names are text in the rows, the advice and the detail', async (context) => {
  const page = await open(context, { ...chain(ODD_NAMES), workflow: ODD_NAMES[1]! });
  expect(await page.title()).toBe(`${ODD_NAMES[1]} · capio report`);
  expect(await labelsOf(page)).toEqual(
    expect.arrayContaining([
      ODD_NAMES[0],
      ODD_NAMES[2],
      'line\\x0abreak\\x1b[31m',
      'half \\ud800 pair',
    ]),
  );
  expect(await page.locator('.advice').textContent()).toContain(`${ODD_NAMES[1]}.out was written`);
  await page
    .locator('#rows .working')
    .nth(1)
    .hover({ force: true, position: { x: 20, y: 8 } });
  expect(await page.locator('#tip').textContent()).toContain(`commit of ${ODD_NAMES[0]}.out`);
  expect(await page.locator('img').count()).toBe(0);
});

test('with scripts off, the timeline shows, in the dark if that is preferred', async (context) => {
  const page = await open(context, chain(['a', 'b']), {
    javaScriptEnabled: false,
    colorScheme: 'dark',
  });
  expect(await page.locator('#rows .waiting').isVisible()).toBe(true);
  expect(await page.locator('#filter').isVisible()).toBe(false);
  expect(await page.evaluate(() => getComputedStyle(document.body).backgroundColor)).toBe(
    'rgb(16, 20, 26)',
  );
});

test('each of 10,000 steps can be reached, with few elements in the page', async (context) => {
  const page = await open(context, chain(numbered(10_000)));
  await page
    .locator('#scroller')
    .evaluate((scroller) => scroller.scrollTo(0, scroller.scrollHeight));
  await eventually(async () => expect((await labelsOf(page)).at(-1)).toBe('stage#9999.out'));
  expect(await page.locator('*').count()).toBeLessThan(3000);

  await page.fill('#filter', '#5432.OUT');
  expect(await labelsOf(page)).toEqual(['stage#5432', 'stage#5432.out', 'stage#5433']);
  await page.locator('#rows .label').first().dblclick();
  expect((await page.locator('#rows .working').first().boundingBox())!.width).toBeGreaterThan(200);
});

test("a step's many files unfold, and a piece of advice shows its steps", async (context) => {
  const run = chain(['a', 'b', 'c']);
  const parts = numbered(20).map((path) => file(path));
  const page = await open(
    context,
    trace([...run.steps, step('writer', 0, 50)], [...run.files, ...parts]),
  );
  await page.getByText('+ 14 more files').click();
  expect(await labelsOf(page)).toContain('stage#19');
  await page.locator('.advice button').first().click();
  expect(await labelsOf(page)).toEqual(['b', 'b.out']);
});
