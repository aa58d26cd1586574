import { expect, test } from 'vitest';
import { SimulatedClock } from '../../../bench/admission/clock.mjs';
import {
  AdmissionController,
  readAdmissionSettings,
} from '../../../src/executors/k8s/admission.js';
import { createWithRetries, type Creation } from '../../../src/executors/k8s/create.js';

const refusal = (code: number | string, status = {}, headers = {}) =>
  Object.assign(new Error(`refused with ${code}`), { code, body: JSON.stringify(status), headers });
const exists = (name = 'job') => refusal(409, { reason: 'AlreadyExists', details: { name } });

/** The attempts fail with `errors` in turn, and then succeed. */
async function creating(errors: Error[], more: Partial<Creation> = {}) {
  const clock = new SimulatedClock();
  const admission = new AdmissionController(readAdmissionSettings({}), clock);
  const times: number[] = [];
  const create = async () => {
    const error = errors[times.push(clock.now()) - 1];
    if (error) throw error;
  };
  await admission.admit('job');
  const creation = { name: 'job', create, admission, clock, random: () => 0, ...more };
  const outcome = createWithRetries(creation).catch((error: Error) => error.message);
  await clock.advance(3_600_000);
  const pauses = times.slice(1).map((time, i) => time - times[i]);
  return { outcome: await outcome, pauses, permits: admission.state.pending };
}

test('a refused create is tried again, after pauses from 250 ms to 4 s, and keeps its permit', async () => {
  const errors = [429, 500, 503, 409, 'ECONNRESET', 504].map((code) => refusal(code));
  expect(await creating(errors)).toEqual({
    outcome: 'created',
    pauses: [250, 500, 1000, 2000, 2000, 2000],
    permits: 1,
  });
  const { pauses } = await creating(errors, { random: () => 1 });
  expect(pauses).toEqual([500, 1000, 2000, 4000, 4000, 4000]);
});

test('Retry-After takes the place of the back-off, unless it makes no sense', async () => {
  const errors = ['7', '0', 'soon'].map((after) => refusal(429, {}, { 'retry-after': after }));
  errors.push(refusal(504, { details: { retryAfterSeconds: 3 } }));
  expect((await creating(errors)).pauses).toEqual([7000, 500, 1000, 3000]);
});

test('after a lost reply, the Job that exists is a success', async () => {
  const { outcome, pauses } = await creating([refusal('ECONNRESET'), exists()]);
  expect([outcome, pauses.length]).toEqual(['existed', 1]);
});

test('a conflict over another object, or a Job that is not adopted, is tried again', async () => {
  expect((await creating([exists('quota')])).outcome).toBe('created');
  expect((await creating([exists()], { adopt: async () => false })).outcome).toBe('created');
});

test.for(['ENOTFOUND', 'ENETDOWN', 'EMFILE'])('error %s may pass, and is retried', async (code) => {
  expect((await creating([refusal(code)])).outcome).toBe('created');
});

test.for([400, 403, 404, 422, 'CERT_HAS_EXPIRED'])(
  'error %s fails at once and gives the permit back',
  async (code) => {
    const outcome = `refused with ${code}`;
    expect(await creating([refusal(code)])).toEqual({ outcome, pauses: [], permits: 0 });
  },
);

test('a server that never recovers fails the create after ten minutes', async () => {
  const { outcome, pauses, permits } = await creating(Array(1000).fill(refusal(503)));
  const minutes = pauses.reduce((sum, pause) => sum + pause) / 60_000;
  expect([outcome, Math.round(minutes), permits]).toEqual(['refused with 503', 10, 0]);
});

test('an abort ends the pause, sends nothing more and gives the permit back', async () => {
  const stop = new AbortController();
  const clock = { now: () => 0, after: () => (setImmediate(() => stop.abort(reason)), () => {}) };
  const reason = new Error('stopped');
  expect(await creating([refusal(429)], { signal: stop.signal, clock })).toEqual({
    outcome: 'stopped',
    pauses: [],
    permits: 0,
  });
});
