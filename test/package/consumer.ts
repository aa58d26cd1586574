// Uses every export, as a project that has installed the package would. It is only type-checked.
import {
  addConfig,
  type Callback,
  ConfigError,
  type Context,
  type DaemonAddress,
  DaemonError,
  type EventServer,
  type ReadinessEvent,
  readinessEvents,
  readInput,
  type RecoverOptions,
  recoverWorkflow,
  type RunOptions,
  type RunResult,
  runWorkflow,
  type Signals,
  type SignalValue,
  streaming,
  WorkflowFailure,
  type WorkflowFunction,
} from 'capioflow';

const copy: WorkflowFunction = (ins: Signals, _outs: Signals, context: Context, cb: Callback) => {
  const events: EventServer = context.eventServer;
  const [first]: SignalValue[] = ins;
  readInput(context, first.name).on('end', () => cb(null, [{ data: [events.emit('read')] }]));
};

export async function use(address: DaemonAddress): Promise<unknown> {
  const shared: RecoverOptions = { functions: { copy: streaming(copy) } };
  const options: RunOptions = { ...shared, persist: true };
  try {
    const { journal = '' }: RunResult = await runWorkflow('.', options);
    await recoverWorkflow(journal, shared);
    // @ts-expect-error The types are not `any`.
    await runWorkflow('.', { jobs: 'many' });
    await addConfig(address, {});
    for await (const event of readinessEvents(address)) return event satisfies ReadinessEvent;
  } catch (error) {
    if (error instanceof ConfigError) return error.diagnostics[0].line;
    return error instanceof DaemonError || error instanceof WorkflowFailure;
  }
}
