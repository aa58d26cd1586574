import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import type { V1Job, V1Pod } from '@kubernetes/client-node';
import { expect, onTestFailed, onTestFinished, test, vi } from 'vitest';
import { Client } from '../../../src/client/index.js';
import type { Job } from '../../../src/engine/job.js';
import { withShim } from '../../../src/executors/k8s/streaming.js';
import { command, GROWING, step } from '../../bridge/support.js';
import { workflowOf } from '../../engine/support.js';
import { ROOT, script } from '../../support/cli.js';
import { Cluster, needsCluster } from '../../support/cluster.js';
import { KubernetesDouble } from '../../support/kubernetes/double.js';
import { needs } from '../../support/workflow.js';
import { Containers, deployed } from './containers.js';

const DIR = '/work_dir';
const IMAGE = { HF_VAR_CAPIO_IMAGE: 'capioflow' };

function jobOf(name: string, instance = `${name}-instance`): Job {
  const step = { dir: DIR, workflow: 'CAPIO', step: name, instance };
  return { executable: 'tool', args: [], shell: false, cwd: DIR, env: {}, step };
}

function manifestOf(body: string, container: object = {}, pod: object = {}): V1Job {
  const task = { name: 'task', command: ['bash', '-ec', script(body)], workingDir: DIR };
  const containers = [{ ...task, volumeMounts: [{ name: 'work', mountPath: DIR }], ...container }];
  const volumes = [{ name: 'work', persistentVolumeClaim: { claimName: 'nfs' } }];
  return { spec: { backoffLimit: 3, template: { spec: { containers, volumes, ...pod } } } };
}

test('with the manifests of deploy/, pods on two nodes stream and fire early', async (context) => {
  needsCluster(context);
  needs(context, 'musl-gcc');
  const cluster = await Cluster.boot({}, { kind: 'shared' });
  const { disk } = cluster.nodes[0];
  const held = path.join(cluster.side, 'held');
  execFileSync('musl-gcc', ['-static', '-o', held, `${ROOT}/test/shim/programs/copy.c`]);
  // The producer goes on only when the consumer, on the other node, has read its first line.
  const processes = [
    command('make', [], ['f'], '{ echo one; await read; await holding; echo two; } > f'),
    command('use:1', ['f'], ['g'], '{ head -c 4; signal read; cat; } < f', { stdout: 'g' }),
    command('static', ['f'], ['h'], `signal holding; ${held} f h`),
  ];
  const config = { name: 'pods', IO_Graph: [step('make', [], ['f'], GROWING)] };
  fs.writeFileSync(`${disk}/workflow.json`, JSON.stringify(workflowOf(processes, [], { ins: [] })));
  fs.writeFileSync(`${disk}/capio.json`, JSON.stringify(config));

  const double = await KubernetesDouble.start({
    nodes: ['b', 'a'],
    claims: { nfs: disk },
    simulate: async (pod, container) => (await containers.start(pod, container).done).status ?? 1,
  });
  const containers = new Containers(cluster, [path.dirname(double.kubeconfig)]);
  onTestFailed(() => console.error(containers.started.map(({ stderr }) => stderr).join('')));
  const daemons = containers.startDaemons();
  const { spec } = deployed('hflow.yaml', 'Job').spec.template;
  const pod = {
    metadata: { name: 'hflow', namespace: 'default' },
    spec: { ...spec, nodeName: 'a' },
  };
  const env = { KUBECONFIG: double.kubeconfig };
  const hflow = containers.start(pod, spec.containers[0], { env, onLoopback: true });

  expect((await hflow.done).status).toBe(0);
  for (const file of ['g', 'h'])
    expect(fs.readFileSync(`${disk}/${file}`, 'utf8')).toBe('one\ntwo\n');
  for (const daemon of daemons) expect((await daemon.done).status).toBe(0);
  const granted = deployed('rbac.yaml', 'Role').rules.flatMap(({ verbs, resources }) =>
    verbs.map((verb: string) => `${verb} ${resources}`),
  );
  expect(granted).toEqual(expect.arrayContaining(double.requests.map(({ action }) => action)));
});

test('a pod that could not keep the promise says why, and its daemon hears of a failure at once', async (context) => {
  needsCluster(context);
  const cluster = await Cluster.boot({}, { kind: 'node-local', size: 1 });
  const containers = new Containers(cluster);
  containers.startDaemons((daemon) => {
    daemon.args = ['--config=dynamic'];
    daemon.securityContext = { runAsUser: 0, runAsGroup: 0 };
  });
  vi.stubEnv('CAPIO_RUNTIME_DIR', cluster.nodes[0].runtimeBase);
  onTestFinished(() => void vi.unstubAllEnvs());
  const client = new Client({ dir: DIR, workflow: 'CAPIO', patienceMs: 40_000 });
  const steps = ['fails', 'evicted'].map((name) => step(name, [], [`${name}.out`], GROWING));
  await client.add(JSON.stringify({ name: 'CAPIO', IO_Graph: steps }));
  for (const { name } of steps) await client.begin({ id: `${name}-instance`, step: name, pid: 1 });

  const podOf = (job: Job, body = '', change: object = {}): V1Pod => {
    const { spec } = withShim(manifestOf(body), job, IMAGE).spec!.template;
    return { metadata: { name: 'pod' }, spec: { ...spec!, nodeName: 'a', ...change } };
  };
  const init = (pod: V1Pod) => containers.start(pod, pod.spec!.initContainers![0]).done;
  const main = (pod: V1Pod) => containers.start(pod, pod.spec!.containers[0]).done;
  const refused = (text: string, status = 1) => ({ status, stderr: expect.stringContaining(text) });
  const fails = podOf(jobOf('fails'), 'exec > fails.out; echo part; exit 3');

  expect(await init(podOf(jobOf('fails', 'earlier')))).toMatchObject(refused('not serve the run'));
  expect(await init(podOf(jobOf('fails'), '', { hostPID: false }))).toMatchObject(
    refused('hostPID'),
  );
  const volumes = fails.spec!.volumes!.with(0, { name: 'work', emptyDir: {} });
  expect(await init(podOf(jobOf('fails'), '', { volumes }))).toMatchObject(refused('same volume'));

  expect(await init(fails)).toMatchObject({ status: 0 });
  expect(await main(fails)).toMatchObject({ status: 3 });
  expect(await init(fails)).toMatchObject(refused('another pod has begun it'));
  // It would close its file and exit 0. The instance starts with the id of the first process.
  const tidy =
    'trap "exit 0" TERM; { echo part; kill ${CAPIO_INSTANCE%@*}; await never; } > evicted.out';
  expect(await main(podOf(jobOf('evicted'), tidy))).toMatchObject({ status: 143 });
  for (const { name } of steps)
    expect(await client.wait(`${name}.out`, 'committed')).toMatchObject({ state: 'failed' });

  const brought = containers.scratch('pod', 'capio-shim');
  const unshimmed = podOf(jobOf('fails'), 'signal ran');
  fs.writeFileSync(`${brought}/libcapio_posix.so`, '');
  expect(await main(unshimmed)).toMatchObject(refused('cannot load /capio/libcapio_posix.so', 126));
  // As in an image without glibc's loader.
  fs.writeFileSync(`${brought}/capio-pod`, '#!/no/loader\n');
  expect(await main(unshimmed)).toMatchObject(refused('needs a glibc', 126));
  expect(cluster.has('ran')).toBe(false);
});

test("a streamed pod is never retried, lands beside a daemon, and keeps the template's own settings", () => {
  const term = { topologyKey: 'zone' };
  const own = {
    restartPolicy: 'OnFailure',
    initContainers: [{ name: 'fetch' }],
    affinity: { podAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [term] } },
  };
  const { labels } = deployed('daemons.yaml', 'StatefulSet').spec.template.metadata;
  const terms = [term, { labelSelector: { matchLabels: labels } }];
  expect(withShim(manifestOf('', {}, own), jobOf('make'), IMAGE).spec).toMatchObject({
    backoffLimit: 0,
    template: {
      spec: {
        restartPolicy: 'Never',
        initContainers: [{ name: 'fetch' }, { image: 'capioflow' }],
        affinity: { podAffinity: { requiredDuringSchedulingIgnoredDuringExecution: terms } },
      },
    },
  });
});

test.for<[object, object, RegExp]>([
  [{}, {}, /HF_VAR_CAPIO_IMAGE is not set/],
  [{ command: undefined }, IMAGE, /give the template's first container a "command"/],
  [{ securityContext: { privileged: true } }, IMAGE, /take the privileges out/],
])('a Job that cannot stream is refused with the fix: %j %j', ([container, env, message]) => {
  expect(() => withShim(manifestOf('', container), jobOf('make'), { ...env })).toThrow(message);
});
