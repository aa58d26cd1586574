// Counts the #tags in a stream of messages. An async function needs no callback: its firing emits
// `outs` when it returns.
import fs from 'node:fs/promises';

/** Stands in for a live feed: each firing, one every `firingInterval`, brings the next line. */
export async function receive(ins, outs, { feed, firingId }) {
  const messages = (await fs.readFile(feed, 'utf8')).split('\n');
  outs.message.data = messages.slice(firingId - 1, firingId);
}

/** Each element of `data` travels on by itself, and an empty list emits nothing. */
export async function findTags(ins, outs) {
  outs.tag.data = ins.message.data[0].toLowerCase().match(/#\w+/g) ?? [];
}

/** A choice emits only the outputs whose `condition` is set. */
export async function partition(ins, outs) {
  const [tag] = ins.tag.data;
  const output = tag < '#n' ? outs.aToM : outs.nToZ;
  output.data = [tag];
  output.condition = true;
}

const counts = new Map();

/** The counts live in memory, so a recovery must call this again: `executeWhenRecovering`. */
export async function tally(ins, outs, context) {
  const [tag] = ins[0].data;
  counts.set(tag, (counts.get(tag) ?? 0) + 1);
  outs.total.data = [{ tag, count: counts.get(tag), reducer: context.name }];
}

export async function show(ins) {
  const [{ tag, count, reducer }] = ins.total.data;
  console.log(`${reducer}: ${tag} ${count}`);
}
