// A trace in Chrome's trace event format. docs/tracing.md lists the events.

import { closeSync, openSync, writeFileSync } from 'node:fs';
import type { TimedFile, TimedStep, TimedWait, Trace } from './model.js';

export const FORMAT = 'capioflow-trace';
export const VERSION = 1;
/** The events come first, since older Perfettos stop at a key that they do not know. */
export const OPENING = '{"traceEvents":[\n';

const STEPS_PID = 1;
const FILES_PID = 2;
/** Perfetto takes a thread whose tid is a pid for that process's main thread. */
const FIRST_TID = 3;
const CHUNK_LENGTH = 1 << 20;

interface Track {
  readonly pid: number;
  readonly tid: number;
}

function micros(ms: number): number {
  return Math.round(ms * 1000);
}

function span(start: number, end: number): object {
  return { ph: 'X', ts: micros(start), dur: micros(end) - micros(start) };
}

function trackName(track: Track, name: string): object {
  return { ph: 'M', ...track, name: 'thread_name', args: { name } };
}

/** Events of one track must nest. Lane 0 is the step's own track; what would not nest goes below. */
function lanesOf(step: TimedStep): Map<TimedWait, number> {
  const lanes = new Map<TimedWait, number>();
  const byEnd = step.waits.toSorted((a, b) => a.end - b.end);
  const free: number[] = [];
  let [ended, laneCount, ownFreeAt] = [0, 1, -Infinity];
  for (const wait of step.waits.toSorted((a, b) => a.start - b.start)) {
    for (; ended < byEnd.length && byEnd[ended]!.end <= wait.start; ended++) {
      const lane = lanes.get(byEnd[ended]!);
      if (lane) free.push(lane);
    }
    const nests = wait.end <= step.start || (wait.start >= step.start && wait.end <= step.end);
    const isOwn = nests && wait.start >= ownFreeAt;
    if (isOwn) ownFreeAt = wait.end;
    lanes.set(wait, isOwn ? 0 : (free.pop() ?? laneCount++));
  }
  return lanes;
}

function* stepEvents(step: TimedStep, newTid: () => number): Generator<object> {
  const { name, failure, after } = step;
  const tracks: Track[] = [{ pid: STEPS_PID, tid: newTid() }];
  yield trackName(tracks[0]!, name);
  yield {
    ...span(step.start, step.end),
    ...tracks[0],
    cat: 'step',
    name,
    args: { step: name, failure, after },
  };
  const lanes = lanesOf(step);
  for (const wait of step.waits) {
    const lane = lanes.get(wait)!;
    while (tracks.length <= lane) {
      tracks.push({ pid: STEPS_PID, tid: newTid() });
      yield trackName(tracks.at(-1)!, `${name} (more waits)`);
    }
    const { cause, path, producer, share } = wait;
    yield {
      ...span(wait.start, wait.end),
      ...tracks[lane],
      cat: 'wait',
      name: path === undefined ? `wait: ${cause}` : `wait: ${cause} of ${path || '.'}`,
      args: { step: name, cause, path, producer, share },
    };
  }
}

function* fileEvents(file: TimedFile, track: Track, runEnd: number): Generator<object> {
  const { path, created, finished, committed, ...facts } = file;
  const moments = {
    finished: finished === undefined ? undefined : micros(finished),
    committed: committed === undefined ? undefined : micros(committed),
  };
  yield trackName(track, path || '.');
  yield {
    ...span(created, Math.max(created, committed ?? runEnd)),
    ...track,
    cat: 'file',
    name: path || '.',
    args: { path, ...facts, ...moments },
  };
  for (const [name, ts] of Object.entries(moments)) {
    if (ts !== undefined) yield { ph: 'i', s: 't', ts, ...track, cat: 'moment', name };
  }
}

function* eventsOf(trace: Trace): Generator<object> {
  let tid = FIRST_TID;
  yield { ph: 'M', pid: STEPS_PID, name: 'process_name', args: { name: 'steps' } };
  yield { ph: 'M', pid: FILES_PID, name: 'process_name', args: { name: 'files' } };
  for (const step of trace.steps) yield* stepEvents(step, () => tid++);
  for (const file of trace.files) {
    yield* fileEvents(file, { pid: FILES_PID, tid: tid++ }, trace.duration);
  }
}

/** Some JSON readers refuse a lone surrogate. A `name` is only for display, so it may lose one. */
function withoutLoneSurrogates(key: string, value: unknown): unknown {
  if (typeof value !== 'string' || !/\p{Cs}/u.test(value)) return value;
  if (key === 'name') return value.replace(/\p{Cs}/gu, '\uFFFD');
  return value.split('').map((unit) => unit.charCodeAt(0));
}

function jsonOf(value: object): string {
  const json = JSON.stringify(value);
  return json.includes('\\ud') ? JSON.stringify(value, withoutLoneSurrogates) : json;
}

export function writeTrace(file: string, trace: Trace): void {
  const { workflow, kind, busy, failure } = trace;
  const duration = micros(trace.duration);
  const otherData = { format: FORMAT, version: VERSION, workflow, kind, duration, busy, failure };
  const descriptor = openSync(file, 'w');
  try {
    let [chunk, separator] = [OPENING, ''];
    for (const event of eventsOf(trace)) {
      chunk += separator + jsonOf(event);
      separator = ',\n';
      if (chunk.length < CHUNK_LENGTH) continue;
      writeFileSync(descriptor, chunk);
      chunk = '';
    }
    writeFileSync(descriptor, `${chunk}\n],"otherData":${jsonOf(otherData)}}\n`);
  } finally {
    closeSync(descriptor);
  }
}
