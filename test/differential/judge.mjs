// Holds a streamed run to "the batch bytes or an error, and no hang".
import os from 'node:os';
import { WRONG_CONFIGS } from './generate.mjs';

const EIO = `error ${os.constants.errno.EIO}`;
/** A message about a wrong config has to name the fix. */
const REMEDY = /use on_close:|use n_files:|use on_termination|"mode": "update"/;

/** The step with the fault and all that is downstream of it. The others have no excuse. */
function affectedSteps({ steps, culprit }) {
  const affected = new Set();
  for (const { name, after } of steps)
    if (name === culprit || after.some((other) => affected.has(other))) affected.add(name);
  return affected;
}

function* stepViolations(name, expected, actual, { mayFail, mayDiffer }) {
  if (actual.failure && !mayFail) yield `${name} ${actual.failure} without a cause`;
  for (const [input, batch] of Object.entries(expected.inputs)) {
    const seen = actual.inputs[input];
    if (seen === batch) continue;
    if (seen === undefined) {
      if (!actual.failure) yield `${name} ended well without reading ${input}`;
    } else if (seen.startsWith('saw')) {
      if (!mayDiffer) yield `${name} ${seen} in ${input}, but in a batch run it ${batch}`;
    } else if (!mayFail || seen !== EIO) {
      yield `${name} got ${seen} from ${input}`;
    } else if (actual.stderr === '') {
      yield `${name} got EIO from ${input} with no reason given`;
    }
  }
}

function* runViolations({ fault }, batch, streamed) {
  const steps = Object.values(streamed.steps);
  if (!streamed.failed) {
    const results = steps.flatMap(({ inputs }) => Object.values(inputs));
    if (steps.some(({ failure }) => failure) || results.includes(EIO))
      yield 'the run ended well although a step had an error';
    for (const file of Object.keys({ ...batch.files, ...streamed.files }))
      if (batch.files[file] !== streamed.files[file])
        yield `the run ended well, but ${file} is not as a batch run leaves it`;
  } else if (fault === 'none') {
    yield 'the run failed without a cause';
  } else if (WRONG_CONFIGS.includes(fault)) {
    const said = [...streamed.messages, ...steps.map(({ stderr }) => stderr)];
    if (!said.some((text) => REMEDY.test(text))) yield 'no message says how to fix the config';
  }
}

/** @returns {{ result: string, violations: string[] }} */
export function judge(generated, batch, streamed) {
  if (batch.failed) throw new Error(`the batch run failed: ${JSON.stringify(batch.steps)}`);
  if (streamed.hang) return { result: 'violation', violations: [`hang: ${streamed.hang}`] };
  const affected = affectedSteps(generated);
  const loudlyWrong = WRONG_CONFIGS.includes(generated.fault) && streamed.failed;
  const violations = generated.steps.flatMap(({ name }) => [
    ...stepViolations(name, batch.steps[name], streamed.steps[name], {
      mayFail: affected.has(name),
      mayDiffer: affected.has(name) && loudlyWrong,
    }),
  ]);
  violations.push(...runViolations(generated, batch, streamed));
  return { result: violations.length > 0 ? 'violation' : resultOf(batch, streamed), violations };
}

function resultOf(batch, streamed) {
  const differing = Object.entries(streamed.steps).flatMap(([name, { inputs }]) =>
    Object.entries(inputs).filter(([input, seen]) => seen !== batch.steps[name].inputs[input]),
  );
  if (differing.some(([, seen]) => seen !== EIO)) return 'other bytes, run failed';
  if (differing.length > 0) return 'EIO';
  return streamed.failed ? 'no wrong read, run failed' : 'batch bytes';
}
