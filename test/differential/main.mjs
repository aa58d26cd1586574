// `npm run differential`: tries many seeds and prints a tally.
import { Command, InvalidArgumentError, Option } from 'commander';
import { DEATHS, generate, WRONG_CONFIGS } from './generate.mjs';
import { KINDS } from './node-directories.mjs';
import { trial } from './trial.mjs';

function positive(text) {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Give a positive whole number.');
  return Number(text);
}

const faults = ['none', ...DEATHS, ...WRONG_CONFIGS];
const options = new Command('npm run differential --')
  .option('--count <n>', 'how many seeds', positive, 200)
  .option('--first <seed>', 'the first seed', positive, 1)
  .option('--repeat <n>', 'runs of each seed, since a seed does not fix the timing', positive, 1)
  .option('--jobs <n>', 'workflows at once', positive, 4)
  .addOption(new Option('--fault <kind>', 'give every workflow this fault').choices(faults))
  .addOption(new Option('--learn', 'learn each config from a run').implies({ fault: 'none' }))
  .option('--restart', 'kill the daemon in every workflow')
  .option('--no-restart', 'kill it in none')
  .addOption(new Option('--cluster <kind>', 'put the steps on several nodes').choices(KINDS))
  .option('--nodes <n>', 'how many, with --cluster', positive, 3)
  .addOption(
    new Option('--partition', 'with --cluster: cut a daemon off, and do not kill it').implies({
      restart: true,
    }),
  )
  .parse()
  .opts();
const { count, first, repeat, jobs, fault, restart } = options;
const disturbance = options.partition ? ' + partition' : ' + restart';

const total = count * repeat;
const tally = {};
let started = 0;
let broken = 0;

async function work() {
  while (started < total) {
    const generated = generate(first + Math.floor(started++ / repeat), { fault, restart });
    const { result, restarted, report } = await trial(generated, options);
    const row = (tally[`${generated.fault}${restarted ? disturbance : ''}`] ??= {});
    row[result] = (row[result] ?? 0) + 1;
    if (!report) continue;
    broken += 1;
    console.log(`${report}\n`);
  }
}

await Promise.all(Array.from({ length: jobs }, work));
console.table(Object.fromEntries(Object.entries(tally).sort(([a], [b]) => a.localeCompare(b))));
console.log(`${total} workflows in ${Math.round(process.uptime())} s, ${broken} with a violation`);
process.exitCode = broken > 0 ? 1 : 0;
