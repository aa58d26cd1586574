// What the status of a pod means, in the user's words.
import type { V1ContainerStatus, V1Pod } from '@kubernetes/client-node';

const IMAGE_FAULT = /^(ErrImage|ImagePull|InvalidImageName|ImageInspectError|RegistryUnavailable)/;
const CONTAINER_FAULT = /^(Create|Run)Container\w*Error$/;
/** Unlike a registry that is slow or busy. */
const FOR_GOOD =
  /^(InvalidImageName|ErrImageNeverPull)|not found|manifest unknown|denied|unauthorized/i;

export interface Obstacle {
  readonly reason: string;
  /** Whether it cannot pass. */
  readonly isFinal: boolean;
}

export interface Death {
  /** Completes "PROGRAM …". */
  readonly reason: string;
  /** The one whose log may say more. */
  readonly container?: string;
}

function containersOf({ status }: V1Pod): V1ContainerStatus[] {
  return [...(status?.initContainerStatuses ?? []), ...(status?.containerStatuses ?? [])];
}

export function stated({ reason, message }: { reason?: string; message?: string }): string {
  return [reason, message].filter(Boolean).join(': ');
}

/** What keeps a container from starting. Kubernetes would try for ever, and not fail the Job. */
export function obstacleOf(pod: V1Pod): Obstacle | undefined {
  for (const { image, state: { waiting } = {} } of containersOf(pod)) {
    if (!waiting?.reason) continue;
    const why = stated(waiting);
    if (CONTAINER_FAULT.test(waiting.reason)) return { reason: why, isFinal: false };
    if (IMAGE_FAULT.test(waiting.reason))
      return { reason: `image "${image}" cannot be pulled: ${why}`, isFinal: FOR_GOOD.test(why) };
  }
  return undefined;
}

/** Of a pod that is Pending, if its status tells. */
export function delayOf(pod: V1Pod): string | undefined {
  const unscheduled = pod.status?.conditions?.find(
    ({ type, status }) => type === 'PodScheduled' && status === 'False',
  );
  return unscheduled ? stated(unscheduled) : obstacleOf(pod)?.reason;
}

export const POD_DELETED = 'lost its pod: it was deleted';

/** Of a pod whose Job cannot end though the command has, as when a proxy was put beside it. */
export function lingererOf({ status }: V1Pod, main: string | undefined): string | undefined {
  const all = status?.containerStatuses ?? [];
  const ending = all.find(({ name }) => name === main)?.state?.terminated;
  const other = all.find(({ state }) => state?.running);
  if (!ending || !other) return undefined;
  const fix = 'if that is a sidecar, make it an init container with "restartPolicy: Always"';
  return `its command exited with status ${ending.exitCode}, but container "${other.name}" runs on; ${fix}`;
}

export function deathOf(pod: V1Pod, wasKilled: boolean): Death | undefined {
  const { status = {} } = pod;
  const disruption = status.conditions?.find(
    ({ type, status }) => type === 'DisruptionTarget' && status === 'True',
  );
  // Then the exit code is only that of the kill.
  const cause = status.reason ? status : disruption;
  if (cause) return { reason: `lost its pod: ${stated(cause)}` };
  // The Job itself deletes a pod that has used up its restarts.
  if (wasKilled && !containersOf(pod).some(({ restartCount }) => restartCount > 0))
    return { reason: POD_DELETED };
  const { containerStatuses: own = [], initContainerStatuses: inits = [] } = status;
  // Sidecars are among the init containers, and are killed when the others have ended.
  for (const container of [...own, ...inits]) {
    const ending = container.state?.terminated ?? container.lastState?.terminated;
    if (!ending || ending.exitCode === 0 || ending.reason === 'ContainerStatusUnknown') continue;
    const detail = ending.reason === 'Error' ? '' : ` (${stated(ending)})`;
    const what =
      ending.reason === 'OOMKilled'
        ? 'ran out of memory (OOMKilled); raise its memRequest, or the limit in the template'
        : `exited with status ${ending.exitCode}${detail}`;
    const isInit = inits.includes(container);
    const reason = isInit ? `was not started: init container "${container.name}" ${what}` : what;
    return { reason, container: container.name };
  }
  return undefined;
}
