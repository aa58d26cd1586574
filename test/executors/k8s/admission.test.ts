import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { SimulatedClock } from '../../../bench/admission/clock.mjs';
import {
  AdmissionController,
  type AdmissionSettings,
  readAdmissionSettings,
} from '../../../src/executors/k8s/admission.js';

const pod = (job: string, phase = 'Pending', uid = `${job}-pod`) => ({ uid, job, phase });

/** Tuning is off and tokens are plenty, unless the test says otherwise. */
function gates(settings: Partial<AdmissionSettings> = {}) {
  const clock = new SimulatedClock();
  const log: string[] = [];
  const admitted: string[] = [];
  const times: number[] = [];
  const all = { ...readAdmissionSettings({}), adaptive: false, burst: 1e6, ...settings };
  const admission = new AdmissionController(all, clock, (line) => log.push(line));
  const ask = (...jobs: string[]) => {
    for (const job of jobs)
      void admission.admit(job).then(() => (admitted.push(job), times.push(clock.now())));
    return clock.advance(0);
  };
  let serial = 0;
  /** The cluster starts so many pods in each of these seconds. */
  const start = async (pods: number, seconds = 1) => {
    for (let second = 0; second < seconds; second++) {
      for (let i = 0; i < pods; i++, serial++)
        for (const phase of ['Pending', 'Running']) admission.podChanged(pod(`s${serial}`, phase));
      await clock.advance(1000);
    }
  };
  return { clock, log, admitted, times, admission, ask, start };
}

describe('the window', () => {
  test('counts a pod once, from its permit until it leaves Pending', async () => {
    const { admission, admitted, ask } = gates({ pendingMax: 2 });
    await ask('a');
    admission.createSucceeded('a');
    expect(admission.state.pending).toBe(1);
    admission.podChanged(pod('a'));
    await ask('b', 'c');
    expect(admitted).toEqual(['a', 'b']);
  });

  test('frees one place when a pod goes from Pending to Running, and none later', async () => {
    const { admission, admitted, ask } = gates({ pendingMax: 2 });
    await ask('a', 'b', 'c', 'd');
    for (const phase of ['Pending', 'Running', 'Running', 'Succeeded'])
      admission.podChanged(pod('a', phase));
    admission.podDeleted(pod('a', 'Succeeded'));
    admission.jobEnded('a');
    await ask();
    expect(admitted).toEqual(['a', 'b', 'c']);
  });

  test('does not count again the pods that a watch replays or a list repeats', async () => {
    const { admission, clock } = gates({ adaptive: true });
    const pods = [pod('a'), pod('b'), pod('c', 'Running')];
    admission.podsListed(pods);
    for (const one of pods) admission.podChanged(one);
    admission.podsListed(pods);
    await clock.advance(1000);
    expect(admission.state).toMatchObject({ pending: 2, rateEwma: 0.8 });
  });

  test('forgets pods that a fresh list lacks, but not permits', async () => {
    const { admission, ask } = gates();
    admission.podChanged(pod('gone'));
    await ask('a');
    admission.podsListed([]);
    expect(admission.state.pending).toBe(1);
  });

  test.for<[string, (admission: AdmissionController) => void]>([
    ['its create fails for good', (admission) => admission.createFailed('a')],
    ['its Job ends without a pod', (admission) => admission.jobEnded('a')],
    ['its pod is deleted while Pending', (admission) => admission.podDeleted(pod('a'))],
    ['its pod is first seen Failed', (admission) => admission.podChanged(pod('a', 'Failed'))],
  ])('takes a permit back when %s', async ([, end]) => {
    const { admission, admitted, ask } = gates({ pendingMax: 1 });
    await ask('a', 'b');
    admission.createFailed('a', { willRetry: true });
    expect(admission.waiting).toBe(1);
    end(admission);
    await ask();
    expect(admitted).toEqual(['a', 'b']);
  });

  test("keeps no place for an adopted Job that runs, but does despite an earlier Job's pod", async () => {
    const { admission, ask } = gates();
    admission.podsListed([pod('adopted', 'Running'), pod('again', 'Failed')]);
    await ask('adopted', 'again');
    admission.createSucceeded('adopted', { existed: true });
    admission.podDeleted(pod('again', 'Failed'));
    admission.createSucceeded('again');
    expect(admission.state.pending).toBe(1);
  });
});

describe('the token bucket', () => {
  test('gives its burst at once, then its fill rate, and saves up no more than the burst', async () => {
    const { clock, times, ask } = gates({ burst: 2, fillRate: 4 });
    await ask('a', 'b', 'c', 'd');
    await clock.advance(60_000);
    await ask('e', 'f', 'g');
    await clock.advance(1000);
    expect(times).toEqual([0, 0, 250, 500, 60_000, 60_000, 60_250]);
  });

  test('dismisses those whose signal is aborted, and leaves no timer', async () => {
    const { admission, clock, ask } = gates({ burst: 1, adaptive: true });
    const stop = new AbortController();
    await ask('a');
    const waiting = admission.admit('b', stop.signal);
    stop.abort(new Error('stopped'));
    await expect(waiting).rejects.toThrow('stopped');
    await expect(admission.admit('c', stop.signal)).rejects.toThrow('stopped');
    expect([admission.state.pending, clock.isIdle]).toEqual([1, true]);
  });
});

describe('tuning', () => {
  test('follows the rate of starts, at most doubling the fill rate in a second', async () => {
    const { admission, start } = gates({ adaptive: true });
    await start(21);
    expect(admission.state).toMatchObject({ rateEwma: 5, fillRate: 2, pendingMax: 300 });
    await start(5, 2);
    expect(admission.state.fillRate).toBeCloseTo(6);
    await start(200);
    expect(admission.state.pendingMax).toBe(2000);
  });

  test('stays within twice a fill rate that the user set', async () => {
    const { admission, start } = gates({ adaptive: true, fillRate: 3 });
    await start(21, 5);
    expect(admission.state.fillRate).toBe(6);
  });

  test('counts a pod that goes straight to Succeeded as started, and not one that fails', async () => {
    const { admission, ask, clock } = gates({ adaptive: true });
    await ask('a', 'b');
    admission.podChanged(pod('a', 'Succeeded'));
    admission.podChanged(pod('b', 'Failed'));
    await clock.advance(1000);
    expect(admission.state.rateEwma).toBeCloseTo(1);
  });

  test('halves the fill rate at most for errors, and forgives them as creates succeed', async () => {
    const { admission, start } = gates({ adaptive: true, fillRate: 100 });
    await start(46);
    for (let i = 0; i < 2; i++) admission.createFailed('x');
    await start(10);
    expect(admission.state.fillRate).toBeCloseTo(6);
    for (let i = 0; i < 3; i++) admission.createSucceeded('x');
    await start(10);
    expect(admission.state.fillRate).toBeCloseTo(12 * (1 - 2 * 0.51 * 0.7 ** 3));
  });

  test('narrows the window two minutes after a slowdown began, whatever came before', async () => {
    const { admission, start } = gates({ adaptive: true, pendingMax: 60 });
    await start(1, 300);
    await start(0, 100);
    await start(26);
    const wide = admission.state.pendingMax;
    await start(0, 120);
    expect([wide, admission.state.pendingMax]).toEqual([312, 312]);
    await start(0);
    expect(admission.state.pendingMax).toBe(50);
  });

  test('changes nothing when it is off', async () => {
    const { admission, start } = gates();
    await start(50, 3);
    await start(0, 200);
    expect(admission.state).toMatchObject({ pendingMax: 200, fillRate: 1 });
  });
});

describe('the settings', () => {
  test('have the controller on unless it is set to 0', async () => {
    const defaults = { enabled: true, pendingMax: 200, burst: 20, adaptive: true, debug: false };
    expect(readAdmissionSettings({ HF_VAR_ADMISSION_BURST: '' })).toEqual(defaults);
    const off = readAdmissionSettings({ HF_VAR_ADMISSION_CONTROLLER: '0' });
    const { admitted, ask } = gates({ ...off, pendingMax: 1, burst: 1 });
    await ask('a', 'b');
    expect(admitted).toEqual(['a', 'b']);
  });

  test('name every bad variable, and warn of an unknown one', () => {
    const warnings: string[] = [];
    const environment = {
      HF_VAR_ADMISSION_PENDING_MAX: '0',
      HF_VAR_ADMISSION_FILL_RATE: 'fast',
      HF_VAR_ADMISSION_ADAPTIVE: 'no',
      HF_VAR_ADMISSION_BRUST: '3',
    };
    expect(() => readAdmissionSettings(environment, (line) => warnings.push(line))).toThrow(
      /_PENDING_MAX: "0".* 1 or more\n.*_FILL_RATE: "fast".*above 0\n.*_ADAPTIVE: "no".*0 or 1$/,
    );
    expect(warnings).toEqual(['HF_VAR_ADMISSION_BRUST is no setting; did you mean "BURST"?']);
  });

  test.for([true, false])('log a blocked gate every 5 s only if debug is %s', async (debug) => {
    const { clock, log, ask } = gates({ pendingMax: 1, adaptive: false, debug });
    await ask('a', 'b', 'c');
    await clock.advance(12_000);
    const blocked = Array(3).fill('admission: blocked by the window');
    expect(log.map((line) => line.split(';')[0])).toEqual(
      debug ? ['admission: admitted a', ...blocked] : [],
    );
  });
});

test('in any order of events, Jobs pass in turn, within both limits, and none is left', async () => {
  const limits = fc.record({
    pendingMax: fc.integer({ min: 1, max: 5 }),
    burst: fc.integer({ min: 1, max: 4 }),
    fillRate: fc.constantFrom(0.3, 1, 7),
  });
  const kinds = ['ask', 'ask', 'move', 'move', 'move', 'replay', 'list', 'drop', 'wait'] as const;
  const events = fc.array(fc.tuple(fc.constantFrom(...kinds), fc.nat(2000)), { size: 'medium' });
  const NEXT = { permit: 'Pending', Pending: 'Running', Running: 'Succeeded' };
  const property = fc.asyncProperty(limits, events, async (settings, list) => {
    const { admission, admitted, times, ask, clock } = gates(settings);
    const asked: string[] = [];
    const phases = new Map<string, string>();
    const phaseOf = (job: string) => phases.get(job) ?? 'permit';
    const pods = () =>
      [...phases].flatMap(([job, phase]) => (phase === 'gone' ? [] : pod(job, phase)));
    const drop = (job: string) => {
      if (phaseOf(job) === 'permit') admission.jobEnded(job);
      else if (phaseOf(job) !== 'gone') admission.podDeleted(pod(job, phaseOf(job)));
      phases.set(job, 'gone');
    };
    for (const [kind, n] of list) {
      const job = admitted[n % admitted.length];
      if (kind === 'ask') await ask((asked[asked.length] = `j${asked.length}`));
      else if (kind === 'replay') for (const one of pods()) admission.podChanged(one);
      else if (kind === 'list') admission.podsListed(pods());
      else if (kind === 'drop' && job) drop(job);
      else if (kind === 'move' && job && NEXT[phaseOf(job)])
        admission.podChanged(pod(job, phases.set(job, NEXT[phaseOf(job)]).get(job)));
      await clock.advance(kind === 'wait' ? n : 0);
      const pending = admitted.filter((one) => /permit|Pending/.test(phaseOf(one))).length;
      expect(admission.state.pending).toBe(pending);
      expect(pending).toBeLessThanOrEqual(settings.pendingMax);
    }
    for (let i = 0; i < asked.length && admission.waiting > 0; i++) {
      admitted.forEach(drop);
      await clock.advance(4000);
    }
    expect(admitted).toEqual(asked);
    const allowed = (ms: number) => settings.burst + (ms / 1000) * settings.fillRate + 1e-6;
    const isWithin = (from: number, i: number) =>
      times.slice(i).every((to, passed) => passed + 1 <= allowed(to - from));
    expect(times.every(isWithin)).toBe(true);
  });
  await fc.assert(property, { seed: 20261221, numRuns: 60 });
});

test('whatever the cluster does, tuning keeps to its bounds and narrows only after two minutes', async () => {
  const spells = fc.array(fc.tuple(fc.constantFrom(0, 0, 1, 3, 12), fc.nat(150), fc.boolean()), {
    maxLength: 5,
  });
  const property = fc.asyncProperty(spells, async (list) => {
    const { admission, start, clock } = gates({ adaptive: true });
    let before = admission.state;
    let changedAt = 0;
    for (const [pods, seconds, fails] of list) {
      for (let second = 0; second < seconds; second++) {
        admission[fails ? 'createFailed' : 'createSucceeded']('x');
        await start(pods);
        const { fillRate, pendingMax } = admission.state;
        expect(fillRate >= 1 && fillRate <= 2 * before.fillRate && pendingMax >= 50).toBe(true);
        if (pendingMax < before.pendingMax)
          expect(clock.now() - changedAt).toBeGreaterThan(120_000);
        if (pendingMax !== before.pendingMax) changedAt = clock.now();
        before = admission.state;
      }
    }
  });
  await fc.assert(property, { seed: 20261221, numRuns: 15 });
});
