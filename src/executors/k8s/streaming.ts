// Makes a Job's pod a step of the daemon on its node. deploy/ sets up the other side.
import type { V1Container, V1EnvVar, V1Job, V1PodSpec } from '@kubernetes/client-node';
import { type Job, JobFailure, jobName } from '../../engine/job.js';
import { SHIM_FILE } from '../../protocol/native.js';
import { POD_INIT } from '../../runner/programs.js';

const SHIM = { name: 'capio-shim', mountPath: '/capio' };
const RUNTIME = { name: 'capio-runtime', mountPath: '/run/capio' };
const BESIDE_DAEMON = {
  labelSelector: { matchLabels: { app: 'capio-server' } },
  topologyKey: 'kubernetes.io/hostname',
};

/** Without glibc, the only word from the kernel would be that capio-pod is "not found". */
const LAUNCH = `"$0" && exec "$0" "$@"
echo "capio: this image cannot load the shim, which needs a glibc as new as the one it was built with; use another image, or --no-capio" >&2
exit 126`;

/** Kubernetes would expand `$(NAME)`. */
const variables = (values: Record<string, string>): V1EnvVar[] =>
  Object.entries(values).map(([name, value]) => ({ name, value: value.split('$').join('$$') }));

function faultOf({ command, securityContext }: V1Container): string | undefined {
  if (!command?.length)
    return 'the shim cannot go before an image\'s own entry point; give the template\'s first container a "command"';
  return securityContext?.privileged || securityContext?.capabilities?.add?.length
    ? 'its daemon could not see the files of a privileged container; take the privileges out of the template'
    : undefined;
}

/**
 * The same Job, with its first container under the shim. That container's command must open the
 * job's redirections itself. `HF_VAR_CAPIO_IMAGE` is the image that this process runs from.
 * Throws a JobFailure if the Job cannot stream.
 */
export function withShim<M extends V1Job>(manifest: M, job: Job, environment = process.env): M {
  if (!job.step) return manifest;
  const refuse = (reason: string): never => {
    throw new JobFailure(`${jobName(job)} cannot stream: ${reason}, or use --no-capio`);
  };
  const image =
    environment['HF_VAR_CAPIO_IMAGE'] ||
    refuse("HF_VAR_CAPIO_IMAGE is not set; set it to capioflow's image, as deploy/hflow.yaml does");
  const result = structuredClone(manifest);
  const { spec }: V1Job = result;
  const pod = spec?.template.spec;
  const main = pod?.containers[0];
  if (!spec || !pod || !main) return refuse('its template has no container; add one');
  const fault = faultOf(main);
  if (fault !== undefined) refuse(fault);

  // A second attempt would write again what its readers already have.
  spec.backoffLimit = 0;
  delete spec.podFailurePolicy;
  delete spec.backoffLimitPerIndex;
  pod.restartPolicy = 'Never';

  placeBesideDaemon(pod);
  const { dir, workflow = '', step = '', instance = '' } = job.step;
  const env = variables({
    CAPIO_DIR: dir,
    CAPIO_WORKFLOW_NAME: workflow,
    CAPIO_RUNTIME_DIR: RUNTIME.mountPath,
  });
  main.volumeMounts = [...(main.volumeMounts ?? []), RUNTIME];
  // The runtime directory is its user's alone, and /proc asks for the same group too.
  main.securityContext = {
    ...main.securityContext,
    runAsUser: process.getuid?.(),
    runAsGroup: process.getgid?.(),
  };
  (pod.initContainers ??= []).push({
    name: 'capio-init',
    image,
    imagePullPolicy: 'IfNotPresent',
    command: [process.execPath, POD_INIT, SHIM.mountPath],
    // A mount's subPathExpr may name the container's variables.
    envFrom: main.envFrom,
    env: [
      ...(main.env ?? []),
      ...env,
      ...variables({ CAPIO_APP_NAME: step, CAPIO_INSTANCE: instance }),
    ],
    volumeMounts: [...main.volumeMounts, SHIM],
    securityContext: main.securityContext,
    // A quota refuses containers without requests, and may ask for limits.
    resources: main.resources?.limits
      ? main.resources
      : { requests: { cpu: '50m', memory: '50Mi' } },
    terminationMessagePolicy: 'FallbackToLogsOnError',
  });

  main.volumeMounts.push({ ...SHIM, readOnly: true });
  // With no instance, the pod begins one of its own. The rank keeps a name like "a:1" whole.
  main.env = [
    ...(main.env ?? []),
    ...env,
    ...variables({ CAPIO_APP_NAME: `${step}:0`, CAPIO_INSTANCE: '' }),
  ];
  const launcher = ['capio-pod', SHIM_FILE].map((file) => `${SHIM.mountPath}/${file}`);
  main.command = ['/bin/sh', '-c', LAUNCH, ...launcher, ...(main.command ?? [])];
  return result;
}

/** The daemon knows a step's processes by their ids, and shares a socket and a page with them. */
function placeBesideDaemon(pod: V1PodSpec): void {
  pod.hostPID = true;
  delete pod.shareProcessNamespace;
  const affinity = ((pod.affinity ??= {}).podAffinity ??= {});
  (affinity.requiredDuringSchedulingIgnoredDuringExecution ??= []).push(BESIDE_DAEMON);
  const volumes = (pod.volumes ??= []);
  volumes.push({ name: SHIM.name, emptyDir: {} });
  if (!volumes.some(({ name }) => name === RUNTIME.name))
    volumes.push({ name: RUNTIME.name, hostPath: { path: '/dev/shm', type: 'Directory' } });
}
