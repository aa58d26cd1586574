// Runs a case's variants round after round, and takes medians and ratios.
import fs from 'node:fs';
import path from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** A run may also make files beside its directory. */
async function sample(variant, tools) {
  const scratch = fs.mkdtempSync(path.join(tools, 'run-'));
  const dir = path.join(scratch, 'files');
  fs.mkdirSync(dir);
  try {
    return await variant.run(dir);
  } finally {
    fs.rmSync(scratch, { recursive: true });
    await nextTurn();
  }
}

function summarise({ name }, samples) {
  const middle = (pick) => (pick(samples[0]) === undefined ? undefined : median(samples.map(pick)));
  const middles = (key) =>
    samples[0][key] &&
    Object.fromEntries(
      Object.keys(samples[0][key]).map((part) => [part, middle((each) => each[key][part])]),
    );
  return {
    name,
    median: middle((each) => each.seconds),
    startUp: middle((each) => each.startUp),
    peakMiB: middle((each) => each.peakMiB),
    messages: middle((each) => each.messages),
    parts: middles('parts'),
    corePercent: middles('corePercent'),
    seconds: samples.map((each) => each.seconds),
    samples,
  };
}

/** With `forgiving`, a variant that fails is left out, and the note says why. */
export async function measure(prepare, settings) {
  const { rounds, stockRounds, warmUp, tools, forgiving } = settings;
  const { variants, ...prepared } = await prepare(settings);
  const samples = new Map(variants.map((variant) => [variant, []]));
  const faults = [];
  // Round 0 warms up. The variants take turns to go first, so that drift favours neither.
  for (let round = warmUp ? 0 : 1; round <= Math.max(rounds, stockRounds); round++) {
    for (const variant of round % 2 ? [...samples.keys()] : [...samples.keys()].reverse()) {
      if (round > (variant.rounds ?? rounds) || (round === 0 && variant.rounds)) continue;
      try {
        const result = await sample(variant, tools);
        if (round > 0) samples.get(variant).push(result);
      } catch (error) {
        if (!forgiving) throw error;
        samples.delete(variant);
        faults.push(`"${variant.name}" has no figure: ${error.message}`);
      }
    }
  }
  const note = faults.length > 0 ? faults.join('\n') : prepared.note;
  const summaries = [...samples].map(([variant, taken]) => summarise(variant, taken));
  const [first, second] = summaries;
  const ratioOf = (key) => second?.[key] && second[key] / first[key];
  const [ratio, memoryRatio, messageRatio] = ['median', 'peakMiB', 'messages'].map(ratioOf);
  return { note, variants: summaries, ratio, memoryRatio, messageRatio };
}
