import type { AdmissionSettings } from './admission-settings.js';

export const TICK_MS = 1000;
const SLOWDOWN_MS = 120_000;
const RATE_ALPHA = 0.2;
const ERROR_ALPHA = 0.3;
/** The window holds as many pods as the cluster starts in so many seconds. */
const RUNWAY_S = 60;
const SMALLEST_WINDOW = 50;
const LARGEST_WINDOW = 2000;

const blend = (alpha: number, sample: number, average: number): number =>
  alpha * sample + (1 - alpha) * average;

/** The two limits, and how they follow the cluster. Without ticks they stay as they were set. */
export class Tuning {
  pendingMax: number;
  fillRate: number;
  /** Pods that start in a second. */
  rateEwma = 1;
  /** The share of creates that fail. */
  errorEwma = 0;
  /** Since when the target has been below the window. */
  #lowSince: number | undefined;

  constructor(private readonly settings: AdmissionSettings) {
    this.pendingMax = settings.pendingMax;
    this.fillRate = settings.fillRate ?? 1;
  }

  noteCreate(hasFailed: boolean): void {
    this.errorEwma = blend(ERROR_ALPHA, Number(hasFailed), this.errorEwma);
  }

  /** `started` pods have left Pending in the second before `now`. */
  tick(now: number, started: number): void {
    this.rateEwma = blend(RATE_ALPHA, started, this.rateEwma);
    const penalty = Math.max(0.5, 1 - 2 * this.errorEwma);
    const cap = 2 * (this.settings.fillRate ?? this.fillRate);
    this.fillRate = Math.max(1, Math.min(cap, Math.max(1, 1.2 * this.rateEwma) * penalty));

    const runway = Math.round(RUNWAY_S * Math.max(0.5, this.rateEwma));
    const target = Math.min(LARGEST_WINDOW, Math.max(SMALLEST_WINDOW, runway));
    if (target < this.pendingMax && now - (this.#lowSince ??= now) < SLOWDOWN_MS) return;
    this.pendingMax = target;
    this.#lowSince = undefined;
  }
}
