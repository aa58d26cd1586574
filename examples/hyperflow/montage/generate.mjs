// The example's command: node generate.mjs DIR [--grid N] [--side PIXELS]
import fs from 'node:fs';
import { InvalidArgumentError, program } from 'commander';
import { missingMontage, writeProject } from './project.mjs';

const atLeast = (least) => (text) => {
  if (/^\d+$/.test(text) && Number(text) >= least) return Number(text);
  throw new InvalidArgumentError(`It must be a whole number, ${least} or more.`);
};

function generate(dir, size) {
  const missing = missingMontage();
  if (missing) throw new Error(missing);
  if (fs.existsSync(dir) && fs.readdirSync(dir).length > 0)
    throw new Error(`${dir} is not empty; name a new directory`);
  const processes = writeProject(dir, size);
  console.log(`${dir} has ${size.grid ** 2} tiles and a workflow of ${processes} processes`);
}

program
  .description('Writes FITS tiles, and the workflow that makes a mosaic of them')
  .argument('<dir>', 'a new or empty directory')
  .option('--grid <N>', 'tiles along each side of the mosaic', atLeast(2), 4)
  .option('--side <PIXELS>', 'the side of a tile', atLeast(100), 500)
  .parse();

try {
  generate(program.args[0], program.opts());
} catch (error) {
  program.error(`error: ${error.message}`);
}
