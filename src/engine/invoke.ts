// Calls a workflow's function in whichever of the conventions it was written.
import type { Callback, Context, Signals, WorkflowFunction } from './api.js';
import type { Process } from './model.js';

type OlderFunction = (
  ins: Signals,
  outs: Signals,
  executor: unknown,
  config: Context,
  cb: Callback,
) => unknown;

/** `outs` is null for a firing without a result. */
export type Done = (error: unknown, outs: object | null) => void;

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}

/** A wrapper such as `(...args) => f(...args)` has no parameters to tell by. */
function mayCallBack(work: WorkflowFunction): boolean {
  return work.length >= 4 || (work.length === 0 && /^[^)]*\.\.\.|\barguments\b/.test(String(work)));
}

/** `done` may be called more than once, as when a function throws after its callback. */
export function invoke(
  work: WorkflowFunction,
  process: Process,
  ins: Signals,
  outs: Signals,
  context: Context,
  done: Done,
): void {
  let calledBack = false;
  const finish = (error: unknown, result: unknown): void => {
    calledBack = true;
    if (error || result === undefined || typeof result === 'object')
      return done(error, result ?? null);
    done(
      new TypeError(`its result is a ${typeof result}; pass outs, with the values in "data"`),
      null,
    );
  };
  // The oldest functions call `cb(outs)`.
  const callback: Callback = (first, second) =>
    Array.isArray(first) && second === undefined && !first.some((one) => one instanceof Error)
      ? finish(null, first)
      : finish(first, second);
  const fail = (error: unknown): void =>
    finish(error || new Error(`it threw ${String(error)}`), null);
  const returned = (value: unknown, wasAwaited: boolean): void => {
    const isResult = value === outs || (wasAwaited && !mayCallBack(work));
    if (isResult && !calledBack) finish(null, value === undefined ? outs : value);
  };
  try {
    const value =
      work.length === 5
        ? (work as unknown as OlderFunction)(
            ins,
            outs,
            process.executor ?? context['executor'] ?? null,
            context,
            callback,
          )
        : work(ins, outs, context, callback);
    if (isThenable(value)) value.then((result) => returned(result, true), fail);
    else if (work.length < 4) returned(value, false);
  } catch (error) {
    fail(error);
  }
}
