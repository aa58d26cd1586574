// `${command}`: a job as one simple command of the shell.
import { type Job, type Redirection, wordsOf } from '../../engine/job.js';
import { pathBelow } from '../../system/paths.js';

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

export function shellLineOf(job: Job): string {
  const { cwd, env, stdout, stderr } = job;
  const words = wordsOf(job);
  const variables = Object.entries(env).map(([name, value]) => `${name}=${value}`);
  // env would take such a program for a variable or a flag.
  const detour = /^-|=/.test(words[0]) ? ['nice', '-n0', '--'] : [];
  // Relative, since the pod may have the workflow's directory at another path.
  const target = ({ file, append }: Redirection): string =>
    `${append ? '>>' : '>'}${quoteWord(pathBelow(cwd, file) ?? file)}`;
  return [
    // Through env, so that `echo` is the program and not the shell's own.
    ...['env', ...variables, ...detour, ...words].map(quoteWord),
    ...(stdout ? [target(stdout)] : []),
    ...(stderr ? [stderr.file === stdout?.file ? '2>&1' : `2${target(stderr)}`] : []),
  ].join(' ');
}
