import { expect } from 'vitest';
import { Project, workflowOf } from '../engine/support.js';
import { script } from '../support/cli.js';

export function command(name: string, ins: string[], outs: string[], body: string, more = {}) {
  const executor = { executable: 'bash', args: ['-ec', script(body)], ...more };
  return { name, function: 'command', firingLimit: 1, ins, outs, config: { executor } };
}

export async function succeed(box: Project, ...flags: string[]) {
  const { status, stderr } = await box.launch(...flags).done;
  expect(status, stderr).toBe(0);
  return stderr;
}

export function step(name: string, inputs: string[], outputs: string[], rule?: object) {
  const streaming = rule ? [{ name: outputs, ...rule }] : [];
  return { name, input_stream: inputs, output_stream: outputs, streaming };
}

export const GROWING = { committed: 'on_close', mode: 'no_update' };

export const PAIR = [step('make', [], ['f'], GROWING), step('use', ['f'], [])];

/** The producer goes on only when the consumer has read its first line. */
export const HANDSHAKE = [
  command('make', [], ['f'], '{ echo one; await read; echo two; } > f'),
  command('use', ['f'], [], 'echo >> $SIDE/firings; { head -c 4; signal read; cat; } < f > g'),
];

export function project(processes: object[], steps?: object[], files = {}) {
  const config = steps && { 'capio.json': JSON.stringify({ name: 'bridged', IO_Graph: steps }) };
  const counts = JSON.stringify(processes).includes(':n"') ? [{ name: 'n', control: 'count' }] : [];
  return new Project(workflowOf(processes, counts, { ins: [] }), { ...config, ...files });
}

/** A no_update directory, a function for each entry, and a collector. */
export function gathering(body: string, rule: object = {}) {
  const functions = `const fs = require('fs');
exports.each = (ins, outs, context, cb) => {
  const text = fs.readFileSync(ins[0].data[0], 'utf8');
  fs.writeFileSync(process.env.SIDE + '/saw-' + text.trim(), '');
  outs[0].data = [text]; cb(null, outs);
};
exports.gather = (ins, outs, context, cb) => {
  fs.appendFileSync('gathered', '[' + (ins[0].data ?? []).sort().join('') + ']');
  fs.writeFileSync(process.env.SIDE + '/gathered', ''); cb(null, outs);
};`;
  const processes = [
    command('make', [], ['d:n'], `mkdir -p d; ${body}`),
    { name: 'each', function: 'each', ins: ['d'], outs: ['text'] },
    { name: 'gather', function: 'gather', ins: ['text:n'], outs: [] },
  ];
  const streaming = [
    { dirname: ['d'], mode: 'no_update', ...rule },
    { name: ['d/*'], committed: 'on_close' },
  ];
  const steps = [{ name: 'make', output_stream: ['d'], streaming }];
  return { processes, steps, functions };
}
