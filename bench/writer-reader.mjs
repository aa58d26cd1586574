// Variants in which bench/programs/blocks.c writes files and reads them back.
import { quote, shell } from './command.mjs';
import { build, spanOf } from './programs.mjs';
import { writerAndReader } from './workflows.mjs';

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

/** A load has `blockBytes` and `mode`, and either `files` of one block or one file's `bytes`. */
function commandsOf({ files, bytes, blockBytes }, { tools, scale }) {
  const sizes = files
    ? [Math.ceil(files * scale), blockBytes]
    : [1, Math.ceil((bytes * scale) / blockBytes) * blockBytes];
  const command = (verb) => [quote(build('blocks', tools)), verb, ...sizes, blockBytes].join(' ');
  return { writer: command('warm-write'), reader: command('read') };
}

function netOfStartUp({ printed, seconds: whole, peakMiB }) {
  const [warming, warmSeconds] = /^warmed (.*)\n/m.exec(printed) ?? [];
  const times = printed.replace(warming, '');
  if (times.trim().split('\n').length !== 2) throw new Error('a step did not reach its end');
  const seconds = spanOf(times);
  return { seconds, startUp: whole - seconds - warmSeconds, peakMiB };
}

function oneAfterTheOther(load, settings) {
  const { writer, reader } = commandsOf(load, settings);
  return async (dir) => netOfStartUp(await shell(`${writer} && ${reader}`, dir));
}

export function together(load, settings, options) {
  const commands = commandsOf(load, settings);
  const workflow = writerAndReader({ ...commands, files: 'data-*', mode: load.mode });
  return async (dir) => netOfStartUp(await settings.system.run(workflow, dir, options));
}

/** Returns a case's `prepare`. */
export function writerReader(load) {
  return (settings) => ({
    variants: [
      { name: 'one after the other', run: oneAfterTheOther(load, settings) },
      { name: 'together', run: together(load, settings) },
    ],
  });
}

export const smallFiles = (files) => ({ files, blockBytes: 4 * KiB, mode: 'update' });
export const oneStream = (bytes, blockBytes) => ({ bytes, blockBytes, mode: 'no_update' });
