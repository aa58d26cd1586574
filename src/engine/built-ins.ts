// The functions that stock HyperFlow gives every workflow, as far as they need no outside service.
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Signals, SignalValue, WorkflowFunction } from './api.js';
import { commandLine, COMMANDS, commandsOn, settingsOf } from './command.js';
import type { Executor } from './job.js';

const COUNT_ENDS_AT = 5000;

/** Stock's, by what they would need. */
export const UNAVAILABLE: Readonly<Record<string, string>> = {
  redisCommand: 'Redis',
  bojK8sCommand: 'bags of jobs on Kubernetes',
  RESTServiceCommand: 'a REST service',
  awsLambdaCommand: 'AWS Lambda',
  awsFargateCommand: 'AWS Fargate',
};

export const TAKE_A_COMMAND = new Set([
  ...COMMANDS.keys(),
  'command_print',
  'command_notifyevents',
  'commandLocalMock',
]);

/** For a function that does its work at once and emits `outs`. */
function plain(work: (...args: Parameters<WorkflowFunction>) => void): WorkflowFunction {
  return (ins, outs, context, cb) => {
    work(ins, outs, context, cb);
    cb(null, outs);
  };
}

/** Stock's examples send both `3` and `{"value": 3}`. */
function valueOf(input: SignalValue | undefined): unknown {
  const datum = input?.data?.[0] ?? input?.['value'];
  return typeof datum === 'object' && datum !== null && 'value' in datum ? datum.value : datum;
}

function numberIn(input: SignalValue | undefined): number {
  const number = Number.parseFloat(String(valueOf(input)));
  if (Number.isNaN(number))
    throw new TypeError(`input ${JSON.stringify(input?.name)} has no numeric "value"`);
  return number;
}

function sumOf(ins: Signals): number {
  return Array.from(ins, numberIn).reduce((sum, number) => sum + number, 0);
}

function emit(output: SignalValue | undefined, data: unknown[], attributes: object = {}): void {
  if (output) Object.assign(output, { data }, attributes);
}

const echo = plain((ins, outs) => emit(outs[0], [ins[0]?.data]));

const commandLocalMock = plain((ins, outs, context) => {
  for (const { name, workdir } of ins) {
    const file = path.join(typeof workdir === 'string' ? workdir : 'input_dir', name);
    if (!fs.existsSync(file)) throw new Error(`the input file ${file} does not exist`);
    console.log(name);
  }
  console.log(commandLine(context));
  const workdir = `work_dir_${context.hfId}_${context.appId}`;
  fs.mkdirSync(workdir, { recursive: true });
  for (const output of outs) {
    fs.writeFileSync(path.join(workdir, output.name), '');
    output['workdir'] = workdir;
  }
});

/** `endRun` ends the run well, where stock's functions exit the process. */
export function builtIns(executor: Executor, endRun: () => void): Record<string, WorkflowFunction> {
  return {
    ...commandsOn(executor),
    command_print: plain((_ins, _outs, context) => {
      process.stdout.write(
        `Executing ${context.appId} ${context.procId} ${context.firingId}\n${commandLine(context)}\n`,
      );
    }),
    command_notifyevents: plain((_ins, _outs, context) => {
      const { executable, args } = settingsOf(context);
      context.eventServer.emit('trace.job', executable, args);
    }),
    commandLocalMock,
    noop: plain(() => undefined),
    exit: plain(() => {
      console.log('Exiting');
      endRun();
    }),
    count: plain((ins, outs) => {
      const counts = (ins[0]?.data ?? []).map(Number);
      for (const count of counts) if (count % 1000 === 0) console.log('count:', count);
      if (counts.includes(COUNT_ENDS_AT)) endRun();
      emit(
        outs[0],
        counts.map((count) => count + 1),
      );
    }),
    print: plain((_ins, _outs, context) => {
      console.log(`Running task ${context.name} (${context.taskId})`);
      console.log(context['executor']);
    }),
    print2: plain((ins, _outs, context) => {
      console.log('PRINT2');
      for (const { data } of ins) console.log(data?.length === 1 ? data[0] : data);
      console.log('CONFIG');
      console.log(context);
    }),
    echo,
    echoWithDelay: (...args) => void sleep(1 + Math.random() * 1000).then(() => echo(...args)),
    genCollection: plain((ins, outs) => {
      const elements = Array.from({ length: numberIn(ins[0]) }, (_, i) => i + 1);
      console.log('GEN COLLECTION', elements);
      emit(outs[0], elements);
    }),
    add: plain((ins, outs) => emit(outs[0], [{ value: sumOf(ins) }])),
    sqr: plain((ins, outs) => emit(outs[0], [{ value: numberIn(ins[0]) ** 2 }])),
    length: plain((ins, outs) => {
      const { length: value } = valueOf(ins[0]) as { length: number };
      emit(outs[0], [{ value }], { value });
    }),
    match: plain((ins, outs) => {
      const [pattern = '', text = ''] = [ins[0], ins[1]].map((input) => String(valueOf(input)));
      const [, source = pattern, flags] = /^\/(.*)\/([a-z]*)$/s.exec(pattern) ?? [];
      if (new RegExp(source, flags).test(text)) emit(outs[0], [text], { condition: 'true' });
    }),
    chooseEvenOdd: plain((ins, outs) => {
      const value = Math.trunc(sumOf(ins));
      emit(outs[Math.abs(value % 2)], [{ value }], { condition: 'true' });
    }),
  };
}
