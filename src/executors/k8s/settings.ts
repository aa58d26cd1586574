// Where a run's Jobs go and what they are made from: HF_VAR_ settings and appConfig.jobvars.
import fs from 'node:fs';
import path from 'node:path';
import { APP_ID } from '../../engine/context.js';
import type { RunIdentity } from '../../engine/job.js';
import { pathBelow } from '../../system/paths.js';
import { fileError, formatDiagnostic, quote } from '../../text/diagnostics.js';
import { SMALL_FILE } from '../../text/format.js';
import { readSource } from '../../text/source.js';
import { BUILT_IN_TEMPLATE } from './built-in-template.js';
import { Template, type Variables } from './template.js';

const OF_A_FIRING = ['command', 'jobName', 'taskName', 'workflowName'];
const QUANTITY = /^(\d+\.?\d*|\.\d+)([numkMGTPE]|[KMGTPE]i|[eE][-+]?\d+)?$/;
const NAMESPACE = /^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/;

/** By variable: its form, and what to say of it. */
const FORMS: Readonly<Record<string, readonly [RegExp, string]>> = {
  cpuRequest: [QUANTITY, 'a number of CPUs, such as 0.5 or 500m'],
  memRequest: [QUANTITY, 'an amount such as 50Mi or 2Gi'],
  backoffLimit: [/^\d{1,9}$/, 'a whole number of retries'],
  k8sNamespace: [NAMESPACE, 'a name of lower-case letters, digits and "-"'],
  volumePath: [/^\//, 'an absolute path'],
  jobTemplatePath: [/./, 'the path of a file'],
  kubeConfigPath: [/./, 'the path of a file'],
};

/** By variable: its HF_VAR_ setting, and its default. */
const SETTINGS: Readonly<Record<string, readonly [string, string | undefined]>> = {
  containerName: ['WORKER_CONTAINER', ''],
  cpuRequest: ['CPU_REQUEST', '0.5'],
  memRequest: ['MEM_REQUEST', '50Mi'],
  backoffLimit: ['BACKOFF_LIMIT', '0'],
  k8sNamespace: ['NAMESPACE', 'default'],
  jobTemplatePath: ['JOB_TEMPLATE_PATH', undefined],
};

/** The template of stock's Helm chart passes these to its job executor, which is not used. */
const FOR_STOCKS_EXECUTOR = { enableTracing: 0, enableOtel: 0, optParentId: '', optTraceId: '' };

/** The settings for the processes of one partition, or of none. */
export interface Target {
  readonly template: Template;
  /** A process's own settings override `defaults`, and `jobvars` override those. */
  readonly defaults: Variables;
  readonly jobvars: Variables;
  readonly namespace: string;
  readonly kubeconfig: string | undefined;
}

/** Completes "NAME …". */
export function faultOf(variable: string, value: unknown): string | undefined {
  const [form, wanted] = (Object.hasOwn(FORMS, variable) && FORMS[variable]) || [];
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  const fits = !form || (typeof value !== 'object' && form.test(text));
  return fits ? undefined : `cannot be ${quote(text)}; use ${wanted}`;
}

/** Those that have jobvars of their own. */
export function partitionsOf({ appConfig }: RunIdentity): string[] {
  return Object.keys(appConfig).flatMap((key) => /^jobvars(.+)$/.exec(key)?.[1] ?? []);
}

export function warningsOf({ appConfig }: RunIdentity, env: NodeJS.ProcessEnv): string[] {
  const warnings = ['jobAgglomerations', 'executionModels']
    .filter((key) => key in appConfig)
    .map((key) => `${key} has no effect: each firing is one Job`);
  const stop = 'HF_VAR_STOP_WORKFLOW_WHEN_JOB_FAILED';
  if (env[stop] === '0') warnings.push(`${stop}=0 has no effect: a failed Job ends the run`);
  return warnings;
}

export function isPrintOnly(env: NodeJS.ProcessEnv): boolean {
  const value = env.HF_VAR_K8S_TEST?.trim() || '0';
  if (value === '0' || value === '1') return value === '1';
  throw fileError('HF_VAR_K8S_TEST', `it cannot be ${quote(value)}; use 1 to print the Jobs, or 0`);
}

function readEnvironment(env: NodeJS.ProcessEnv): Variables {
  const entries = Object.entries(SETTINGS).flatMap(([variable, [name, standard]]) => {
    const value = env[`HF_VAR_${name}`]?.trim() || standard;
    const fault = value && faultOf(variable, value);
    if (fault) throw fileError(`HF_VAR_${name}`, `it ${fault}`);
    return value === undefined ? [] : [[variable, value] as const];
  });
  return Object.fromEntries(entries);
}

function readJobvars({ appConfig, dir }: RunIdentity, key: string): Variables {
  const { [key]: jobvars = {} } = appConfig;
  const own = path.join(dir, `workflow.config.${key}.json`);
  const file = fs.existsSync(own) ? own : path.join(dir, 'workflow.config.json');
  if (typeof jobvars !== 'object' || jobvars === null || Array.isArray(jobvars))
    throw fileError(file, `${key} must be an object, such as {"k8sNamespace": "default"}`);
  for (const [variable, value] of Object.entries(jobvars)) {
    const fault = faultOf(variable, value);
    if (fault) throw fileError(file, `${variable} ${fault}`);
  }
  return jobvars as Variables;
}

/** Throws a ConfigError. */
export function readTarget(
  run: RunIdentity,
  partition: string,
  env: NodeJS.ProcessEnv,
  warn: (message: string) => void,
): Target {
  const jobvars = { ...readJobvars(run, 'jobvars'), ...readJobvars(run, `jobvars${partition}`) };
  const given = { volumePath: '/work_dir', volumeClaim: 'nfs', ...readEnvironment(env) };
  const chosen: Variables = { ...given, ...jobvars };
  const setting = (name: string): string | undefined => (chosen[name] as string)?.toString();

  const file = path.resolve(run.dir, setting('jobTemplatePath') ?? 'job-template.yaml');
  const isBuiltIn = !setting('jobTemplatePath') && !fs.existsSync(file);
  const volumePath = String(chosen['volumePath']);
  const defaults = {
    ...FOR_STOCKS_EXECUTOR,
    ...given,
    restartPolicy: Number(chosen['backoffLimit']) > 0 ? 'OnFailure' : 'Never',
    // Not `hfId`, which a recovery changes.
    experimentId: `${run.id}:${APP_ID}`,
    appId: APP_ID,
    // The built-in template mounts nothing else, so the volume itself must be that directory.
    workingDirPath:
      isBuiltIn && pathBelow(volumePath, run.dir) === undefined ? volumePath : run.dir,
  };
  const known = [...OF_A_FIRING, ...Object.keys({ ...defaults, ...jobvars })];
  const source = isBuiltIn ? BUILT_IN_TEMPLATE : readSource(file, SMALL_FILE);
  const template = new Template(source, file, known);
  for (const warning of template.warnings) warn(formatDiagnostic(warning));
  const kubeconfig = setting('kubeConfigPath');
  return {
    template,
    defaults,
    jobvars,
    namespace: String(chosen['k8sNamespace']),
    kubeconfig: kubeconfig && path.resolve(run.dir, kubeconfig),
  };
}
