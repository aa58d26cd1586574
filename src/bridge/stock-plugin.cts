// The plugin for stock HyperFlow, which loads it with `require`. The work is in stock.ts.
import fs = require('node:fs');
import modules = require('node:module');
import path = require('node:path');
import type * as Stock from './stock.js' with { 'resolution-mode': 'import' };

class CapioPlugin {
  /** Only a scheduler is given the workflow. */
  readonly pgType = 'scheduler';
  readonly #command: Stock.StockFunction;
  #opened: (run: Stock.StockRun) => void = () => undefined;

  /** A process without inputs fires before `init`, so `command` is replaced here. */
  constructor() {
    const main = fs.realpathSync(process.argv[1] ?? '.');
    const builtIns = path.join(main, '../../functions/index.js');
    if (!fs.existsSync(builtIns))
      throw new Error('this plugin is for stock HyperFlow; our hflow streams without it');
    const run = new Promise<Stock.StockRun>((resolve) => (this.#opened = resolve));
    this.#command = (ins, outs, context, cb): void =>
      void run.then((opened) => opened.command(ins, outs, context, cb));
    Object.assign(modules.createRequire(main)(builtIns) as object, { command: this.#command });
  }

  async init(
    _redis: unknown,
    wflib: Stock.StockLibrary,
    engine: Stock.StockEngine,
    { wfJson }: { wfJson: Readonly<Record<string, unknown>> },
  ): Promise<void> {
    const { StockRun } = await import('./stock.js');
    const { tasks, data, processes = tasks, signals = data } = wfJson;
    const workflow = { ...wfJson, processes, signals } as Stock.StockWorkflow;
    this.#opened(await StockRun.open(wflib, engine, workflow, this.#command));
  }
}

export = CapioPlugin;
