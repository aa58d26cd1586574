// `${command}`: a job as one simple command of the shell.
import path from 'node:path';
import type { Job, Redirection } from '../../engine/job.js';

/**
 * Stock's templates also put the command between double quotes, to print it. So what is special
 * there gets a backslash, outside the single quotes. Nor can `$(` or `$$` come of it, which
 * Kubernetes itself would expand.
 */
function quoteWord(word: string): string {
  if (/^[\w@%+=:,./-]+$/.test(word)) return word;
  const quoted = word.replace(/(["$`\\'])|[^"$`\\']+/g, (text, special?: string) =>
    special ? `\\${special}` : `'${text}'`,
  );
  return quoted || "''";
}

export function isWithin(directory: string, file: string): boolean {
  return path.relative(directory, file).split('/')[0] !== '..';
}

export function shellLineOf({ executable, args, shell, cwd, env, stdout, stderr }: Job): string {
  const variables = Object.entries(env).map(([name, value]) => `${name}=${value}`);
  // env would take such a program for a variable or a flag.
  const detour = /^-|=/.test(executable) ? ['nice', '-n0', '--'] : [];
  const program = shell
    ? ['/bin/sh', '-c', [executable, ...args].join(' ')]
    : [...detour, executable, ...args];
  // Relative, since the pod may have the workflow's directory at another path.
  const target = ({ file, append }: Redirection): string =>
    `${append ? '>>' : '>'}${quoteWord(isWithin(cwd, file) ? path.relative(cwd, file) : file)}`;
  return [
    // Through env, so that `echo` is the program and not the shell's own.
    ...['env', ...variables, ...program].map(quoteWord),
    ...(stdout ? [target(stdout)] : []),
    ...(stderr ? [stderr.file === stdout?.file ? '2>&1' : `2${target(stderr)}`] : []),
  ].join(' ');
}
