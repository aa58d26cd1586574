#!/usr/bin/env node
import { Command } from 'commander';
import { registerAdd } from './add.js';
import { registerCheck } from './check.js';
import { registerCommit } from './commit.js';
import { registerDoctor } from './doctor.js';
import { registerEnv } from './env.js';
import { registerEvents } from './events.js';
import { registerExec } from './exec.js';
import { registerGraph } from './graph.js';
import { registerKeygen } from './keygen.js';
import { registerLearn } from './learn.js';
import { packageVersion, runProgram } from './main.js';
import { registerReport } from './report.js';
import { registerRun } from './run.js';
import { registerStatus } from './status.js';
import { registerStop } from './stop.js';
import { registerWait } from './wait.js';

// Each command imports what is heavy only when it runs: every step of a job pays this start-up.
const program = new Command('capio')
  .description('Run the steps of a file-based workflow at the same time, unmodified')
  .version(packageVersion())
  .enablePositionalOptions();

registerRun(program);
registerCheck(program);
registerLearn(program);
registerGraph(program);
registerReport(program);
registerExec(program);
registerStatus(program);
registerEvents(program);
registerWait(program);
registerAdd(program);
registerCommit(program);
registerStop(program);
registerEnv(program);
registerKeygen(program);
registerDoctor(program);

// Not awaited, since the bundle is CommonJS.
void runProgram(program);
