import { type Job, jobName, type Redirection, wordsOf } from '../engine/job.js';

/** dash drops the variables whose names it could not use, such as bash's exported functions. */
function restoringVariables({ executable, env }: Job, inherited: NodeJS.ProcessEnv): string[] {
  const dropped = Object.entries({ ...inherited, ...env })
    .filter(([name]) => !/^[A-Za-z_]\w*$/.test(name))
    .map(([name, value]) => `${name}=${value}`);
  // env would take such a program for one more variable.
  return dropped.length === 0 || executable.includes('=') ? [] : ['/usr/bin/env', '--', ...dropped];
}

/** The same job, with a shell to open its redirections where it runs. Users' text stays in "$@". */
export function throughShell(job: Job, inherited = process.env): Job {
  const { shell, stdout, stderr, cwd, env } = job;
  const arrow = ({ append }: Redirection): string => (append ? '>>' : '>');
  const toOutput = stdout ? `${arrow(stdout)}"$1"` : '';
  const toErrors = !stderr ? '' : stderr.file === stdout?.file ? '2>&1' : `2${arrow(stderr)}"$2"`;
  const words = [...(shell ? [] : restoringVariables(job, inherited)), ...wordsOf(job)];
  const script = `exec ${toOutput} ${toErrors}; shift 2; exec "$@"`;
  return {
    name: jobName(job),
    executable: '/bin/sh',
    args: ['-c', script, 'hflow', stdout?.file ?? '', stderr?.file ?? '', ...words],
    shell: false,
    cwd,
    env,
  };
}

/** For what can only start a program with its arguments. */
export function asPlainProgram(job: Job, inherited = process.env): Job {
  return job.shell || job.stdout || job.stderr ? throughShell(job, inherited) : job;
}
