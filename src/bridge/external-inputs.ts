// Input signals whose files come from steps that somebody else runs.
import type { RunControls } from '../engine/companion.js';
import { downstreamOf, type Signal } from '../engine/model.js';
import type { Bridge } from './bridge.js';

/** No port says which count belongs to it, so it is those downstream that no process emits. */
function tagsOf(signal: Signal): Set<Signal> {
  const tags = new Set<Signal>();
  for (const { inputs } of downstreamOf([signal], () => true)) {
    for (const { signal: counted, quantity } of inputs) {
      const isAnotherInput = counted !== signal && counted.producers.length === 0;
      if (typeof quantity !== 'number' && quantity.producers.length === 0 && !isAnotherInput)
        tags.add(quantity);
    }
  }
  return tags;
}

/** The run stays open until the path has committed. */
export function followExternal(
  bridge: Bridge,
  run: RunControls,
  signal: Signal,
  path: string,
): void {
  const release = run.hold();
  const resting = bridge.atWork();
  const [file, unwatch] = bridge.watch(path, {
    emit: (entry) => run.send(signal, entry === undefined ? undefined : [entry]),
    close: (count) => tagsOf(signal).forEach((tag) => run.send(tag, [count])),
  });
  const reason = `${JSON.stringify(path)} comes from outside and has not committed; a step that is not under the shim says so with \`capio commit\``;
  bridge
    .explainedCommit(path, reason, true)
    .then(() => {
      file.emitIfThere();
      unwatch();
      resting();
      release();
    })
    .catch((error: unknown) => run.fail(error));
}
