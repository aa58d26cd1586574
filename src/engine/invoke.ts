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

class Invocation {
  #hasCalledBack = false;

  constructor(
    private readonly work: WorkflowFunction,
    private readonly outs: Signals,
    private readonly done: Done,
  ) {}

  /** The oldest functions call `cb(outs)`. */
  readonly callback: Callback = (first, second) =>
    Array.isArray(first) && second === undefined && !first.some((one) => one instanceof Error)
      ? this.#finish(null, first)
      : this.#finish(first, second);

  fail(error: unknown): void {
    this.#finish(error || new Error(`it threw ${String(error)}`), null);
  }

  follow(promise: PromiseLike<unknown>): void {
    promise.then(
      (result) => this.returned(result, true),
      (error: unknown) => this.fail(error),
    );
  }

  returned(value: unknown, wasAwaited: boolean): void {
    const isResult = value === this.outs || (wasAwaited && !mayCallBack(this.work));
    if (isResult && !this.#hasCalledBack)
      this.#finish(null, value === undefined ? this.outs : value);
  }

  #finish(error: unknown, result: unknown): void {
    this.#hasCalledBack = true;
    if (error || result === undefined || typeof result === 'object')
      return this.done(error, result ?? null);
    this.done(
      new TypeError(`its result is a ${typeof result}; pass outs, with the values in "data"`),
      null,
    );
  }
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
  const invocation = new Invocation(work, outs, done);
  const { callback } = invocation;
  const parameters = work.length;
  try {
    const value =
      parameters === 5
        ? (work as unknown as OlderFunction)(
            ins,
            outs,
            process.executor ?? context['executor'] ?? null,
            context,
            callback,
          )
        : work(ins, outs, context, callback);
    if (isThenable(value)) invocation.follow(value);
    else if (parameters < 4) invocation.returned(value, false);
  } catch (error) {
    invocation.fail(error);
  }
}
