// The rules by which the API server refuses a Job, as far as a template's values can break them.
import type { V1Job } from '@kubernetes/client-node';

const NAME = /^[a-z0-9]([-a-z0-9.]{0,61}[a-z0-9])?$/;
const LABEL_VALUE = /^([A-Za-z0-9]([-\w.]{0,61}[A-Za-z0-9])?)?$/;
const QUANTITY = /^(\d+\.?\d*|\.\d+)([numkMGTPE]|[KMGTPE]i|[eE][-+]?\d+)?$/;

export function faultsOf({ metadata, spec }: V1Job): string[] {
  const faults: string[] = [];
  const require = (isValid: unknown, field: string, value: unknown): void =>
    void (isValid || faults.push(`${field}: Invalid value: ${JSON.stringify(value)}`));
  const text = (field: string, value: unknown, form = /^/): void =>
    require(typeof value === 'string' && form.test(value), field, value);

  text('metadata.name', metadata?.name, NAME);
  for (const one of [metadata, spec?.template?.metadata]) {
    for (const value of Object.values(one?.labels ?? {}))
      text('metadata.labels', value, LABEL_VALUE);
    for (const value of Object.values(one?.annotations ?? {})) text('metadata.annotations', value);
  }
  for (const field of ['backoffLimit', 'activeDeadlineSeconds', 'ttlSecondsAfterFinished'])
    require(Number.isInteger(spec?.[field] ?? 0), `spec.${field}`, spec?.[field]);
  const pod = spec?.template?.spec;
  text('spec.template.spec.restartPolicy', pod?.restartPolicy, /^(Never|OnFailure)$/);
  require(pod?.containers?.length, 'spec.template.spec.containers', pod?.containers);
  for (const container of [...(pod?.initContainers ?? []), ...(pod?.containers ?? [])]) {
    const { name, image, command = [], args = [], env = [], volumeMounts = [] } = container;
    text('containers.name', name, NAME);
    text('containers.image', image, /\S/);
    for (const word of [...command, ...args]) text('containers.command', word);
    for (const { value = '' } of env) text('containers.env.value', value);
    for (const amount of Object.values(container.resources?.requests ?? {}))
      text('containers.resources.requests', String(amount), QUANTITY);
    for (const { name } of volumeMounts)
      require(pod?.volumes?.some((volume) => volume.name === name), 'volumeMounts.name', name);
  }
  return faults;
}
