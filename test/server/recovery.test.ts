import { expect, test } from 'vitest';
import { independentSteps } from '../support/cli.js';
import { Site } from '../support/daemon.js';

test('the last step may repeat its end to a restarted daemon, as after a lost reply', async () => {
  const site = await new Site({ ...independentSteps('only'), name: 'apart' }).up();
  await site.client.begin({ id: 'first', step: 'only', pid: process.pid });
  await site.client.end('first');
  await site.killServer();
  await site.up();
  await expect(site.client.end('first')).resolves.toBeUndefined();
});

test('a restarted daemon begins a new run once every step has ended and gone', async () => {
  const site = await new Site({ ...independentSteps('only'), name: 'apart' }).up();
  expect((await site.bare('only', 'true').done).status).toBe(0);
  await site.killServer();
  await site.up();
  expect((await site.client.status()).steps).toMatchObject([{ state: 'not_started' }]);
});
