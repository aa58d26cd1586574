// From a firing to its Job.
import { createHash } from 'node:crypto';
import type { V1Job, V1JobSpec, V1ObjectMeta, V1PodSpec } from '@kubernetes/client-node';
import type { Context } from '../../engine/api.js';
import { settingsOf } from '../../engine/command.js';
import { type Job, JobFailure, type Origin } from '../../engine/job.js';
import { faultOf, type Target } from './settings.js';
import { shellLineOf } from './shell-line.js';
import type { Variables } from './template.js';

export const RUN_LABEL = 'capioflow/run';
/** An annotation. Two Jobs with the same one do the same. */
export const DIGEST = 'capioflow/digest';
/** Of a label's value, and so of a Job's name, which its pods carry as one. */
const LONGEST = 63;
const LONGEST_TASK = 24;

export type Manifest = V1Job & { metadata: V1ObjectMeta & { name: string } };

const digestOf = (text: string): string => createHash('sha256').update(text).digest('hex');

function slugOf(text: string): string {
  return text
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, '-')
    .replace(/^-|-$/g, '');
}

/** Valid and unique, whatever the template has made of `jobName`. */
function nameOf({ name, generateName }: V1ObjectMeta, jobName: string): string {
  const written = String(name ?? generateName ?? '');
  const slug = slugOf(written.includes(jobName) ? written : `${written}-${jobName}`);
  if (slug.length <= LONGEST) return slug;
  return `${slugOf(slug.slice(0, LONGEST - 17))}-${digestOf(slug).slice(0, 16)}`;
}

/** A process's name or the `experimentId` may have characters that a label cannot. */
function labelsOf({ labels }: V1ObjectMeta): Record<string, string> {
  const valid = (value: unknown): string =>
    String(value)
      .replace(/[^\w.-]/g, '-')
      .slice(0, LONGEST)
      .replace(/^[_.-]+|[_.-]+$/g, '');
  return Object.fromEntries(Object.entries(labels ?? {}).map(([key, text]) => [key, valid(text)]));
}

const ownSettingsOf = (context: Context): Variables => settingsOf(context) as Variables;

export function partitionOf({ origin }: Job): string {
  const { partition = '' } = ownSettingsOf((origin as Origin).context);
  return String(partition);
}

function variablesOf(
  job: Job,
  { defaults, jobvars }: Target,
  run: string,
): { variables: Variables; jobName: string } {
  const { context } = job.origin as Origin;
  const { image, cpuRequest, memRequest } = ownSettingsOf(context);
  const own = Object.entries({ containerName: image, cpuRequest, memRequest }).filter(
    ([, value]) => value,
  );
  for (const [variable, value] of own) {
    const fault = faultOf(variable, value);
    if (fault) throw new JobFailure(`its ${variable} ${fault}`);
  }
  const task = slugOf(slugOf(context.name).slice(0, LONGEST_TASK));
  const jobName = slugOf(`${task}-${context.procId}-${context.firingId}-${run}`);
  const variables: Variables = {
    ...defaults,
    ...Object.fromEntries(own),
    command: shellLineOf(job),
    jobName,
    taskName: context.name,
    workflowName: context.wfname ?? '',
    ...jobvars,
  };
  return { variables, jobName };
}

/** The same for the same firing of a run, also in its recovery. */
export function manifestOf(job: Job, target: Target, run: string): Manifest {
  const { variables, jobName } = variablesOf(job, target, run);
  const manifest = target.template.render(variables);
  const spec = manifest.spec as V1JobSpec;
  const [own, pods] = [manifest.metadata ?? {}, spec.template.metadata ?? {}];
  // A firing is one run of its command.
  for (const field of ['completions', 'parallelism'] as const)
    if (spec[field] !== undefined) spec[field] = 1;
  // Kubernetes' own default would run a failed command six more times.
  spec.backoffLimit ??= Number(variables['backoffLimit']);
  (spec.template.spec as V1PodSpec).restartPolicy ??= String(variables['restartPolicy']);
  const ours = { app: 'hyperflow', [RUN_LABEL]: run };
  spec.template.metadata = { ...pods, labels: { ...labelsOf(pods), ...ours } };
  const metadata = {
    ...own,
    name: nameOf(own, jobName),
    generateName: undefined,
    labels: { ...labelsOf(own), [RUN_LABEL]: run },
  };
  return { ...manifest, metadata };
}

export function lacksImage({ spec }: Manifest): boolean {
  return !!spec?.template.spec?.containers.some((container) => !container?.image);
}

export function withDigest(manifest: Manifest): Manifest {
  const digest = digestOf(JSON.stringify(manifest)).slice(0, 32);
  const annotations = { ...manifest.metadata.annotations, [DIGEST]: digest };
  return { ...manifest, metadata: { ...manifest.metadata, annotations } };
}
