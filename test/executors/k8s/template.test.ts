// What a firing's Job looks like, as HF_VAR_K8S_TEST=1 prints it.
import path from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { Bench, type Opening, RUN } from '../../support/kubernetes/bench.js';
import { expand } from '../../support/kubernetes/kubelet.js';
import { faultsOf } from '../../support/kubernetes/validation.js';

const ECHO = { executable: 'echo', args: ['a b'], stdout: 'out/f' };
const TEMPLATE = `apiVersion: batch/v1
kind: Job
metadata:
  name: job\${jobName}
  labels: {task: \${taskName}, experiment: \${experimentId}, id: \${appId}}
spec:
  backoffLimit: \${backoffLimit} # not \${inAComment}
  template:
    spec:
      containers:
        - name: main
          image: \${containerName}
          command: [sh, -c, \${command}]
          env:
            - {name: WORKFLOW, value: \${workflowName}}
            - {name: DIR, value: "\${workingDirPath}/*"}
`;

async function printer(template?: string | Buffer, { env, ...opening }: Opening = {}) {
  const bench = await Bench.start();
  if (template !== undefined) bench.put('job-template.yaml', template);
  const executor = await bench.open({ ...opening, env: { HF_VAR_K8S_TEST: '1', ...env } });
  const print = async (settings: object = ECHO, context?: object) => {
    await executor.run(bench.job(settings, context));
    const job = parse(bench.printed.at(-1)!, { version: '1.1' });
    return { job, pod: job.spec.template.spec, main: job.spec.template.spec.containers[0] };
  };
  return { bench, print };
}

test("the built-in template has stock's defaults, and printing asks no server", async () => {
  const { bench, print } = await printer();
  const { job, pod, main } = await print();
  expect(job).toMatchObject({ metadata: { name: `task-1-1-${RUN}` }, spec: { backoffLimit: 0 } });
  expect(pod.restartPolicy).toBe('Never');
  expect(main).toMatchObject({
    image: 'worker',
    command: ['/bin/sh', '-c', "env echo 'a b' >out/f"],
    workingDir: '/work_dir',
    resources: { requests: { cpu: '0.5', memory: '50Mi' } },
  });
  expect(bench.double.requests).toEqual([]);
});

test('a workflow that is on the volume runs in its own directory', async () => {
  const { print } = await printer(undefined, { dir: '/work_dir/runs/1' });
  expect((await print()).main.workingDir).toBe('/work_dir/runs/1');
});

test("a partition's jobvars beat jobvars, those the process, and that the environment", async () => {
  const env = { HF_VAR_CPU_REQUEST: '1', HF_VAR_MEM_REQUEST: '1Gi' };
  const appConfig = { jobvars: { memRequest: '3Gi' }, jobvarsB: { memRequest: '4Gi' } };
  const { print } = await printer(undefined, { env, appConfig });
  const requests = async (own: object) =>
    (await print({ ...ECHO, ...own })).main.resources.requests;
  const own = { cpuRequest: 2, memRequest: '2Gi' };
  expect(await requests({ ...own, partition: 'B' })).toEqual({ cpu: '2', memory: '4Gi' });
  expect(await requests(own)).toEqual({ cpu: '2', memory: '3Gi' });
  expect(await requests({})).toEqual({ cpu: '1', memory: '3Gi' });
  await expect(requests({ memRequest: '2GB' })).rejects.toThrow('its memRequest cannot be "2GB"');
});

test('a value is a number or text as its field needs, and never becomes YAML', async () => {
  const more = `      nodeSelector: \${where}
      volumes: [{name: v, secret: {secretName: \${secret}, defaultMode: 0440}}]\n`;
  const { bench, print } = await printer(TEMPLATE + more, {
    env: { HF_VAR_BACKOFF_LIMIT: '3' },
    appConfig: { jobvars: { where: { pool: 'big' }, secret: 7 } },
  });
  const wfname = 'x}\nprivileged: true # ${appId} $&';
  const { job, pod, main } = await print(ECHO, { wfname, name: 'my task' });
  expect(job.spec.backoffLimit).toBe(3);
  expect(job.metadata.labels).toMatchObject({ task: 'my-task', experiment: `${RUN}-1`, id: '1' });
  expect(main.env.map(({ value }) => value)).toEqual([wfname, `${bench.dir}/*`]);
  expect(pod).toMatchObject({
    restartPolicy: 'OnFailure',
    nodeSelector: { pool: 'big' },
    volumes: [{ secret: { secretName: '7', defaultMode: 0o440 } }],
  });
});

test("a workflow's name is not expanded by Kubernetes", async () => {
  const wfname = '$(A) $$ $$(A) $';
  const { main } = await (await printer(TEMPLATE)).print(ECHO, { wfname });
  expect(expand(main.env[0].value, { A: 'other' })).toBe(wfname);
});

test.for(['job${jobName}', 'constant', `${'Long_'.repeat(12)}\${taskName}\${jobName}`])(
  'under the name %s, each firing has a valid one of its own',
  async (name) => {
    const { print } = await printer(TEMPLATE.replace('job${jobName}', name));
    const names = new Set<string>();
    let firingId = 0;
    const isValid = async (process: string) => {
      const { job } = await print(ECHO, {
        name: process,
        firingId: ++firingId % 2,
        procId: firingId,
      });
      expect(faultsOf(job)).toEqual([]);
      names.add(job.metadata.name);
    };
    const examples: [string][] = [[''], [''], ['-é_'], ['x'.repeat(99)], ['x'.repeat(99)]];
    await fc.assert(fc.asyncProperty(fc.string(), isValid), { numRuns: 20, examples });
    expect(names.size).toBe(firingId);
  },
);

test('a template from Windows gives the same Job', async () => {
  const windows = Buffer.from(`\uFEFF${TEMPLATE.replaceAll('\n', '\r\n')}`, 'utf16le');
  const [plain, other] = [await printer(TEMPLATE), await printer(windows)];
  expect((await other.print()).main.command).toEqual((await plain.print()).main.command);
});

test.for([
  ['${containerName}', '${containerNam}', ':12:18: unknown variable "containerNam"; did you mean'],
  ['/*', '/${HOME}', ':16:53: unknown variable "HOME"; write $HOME'],
  ['${command}', 'date', ":11:9: nothing runs the task's command"],
  ['kind: Job', 'kind: Pod', ':2:7: this is no Job'],
  ['containers:', 'container:', ':10:7: there is no container'],
  ['  name: job', '\tname: job', ':4:1: Tabs are not allowed'],
  ['spec:\n', '---\nspec:\n', ':6:1: a second document'],
  ['kind: ', 'kind:\u00A0', ':2:6: this is a no-break space'],
  ['name: main', 'name: *main', ':11:17: no &main'],
  [/labels: .*/, 'labels: [a]', ':5:11: metadata.labels must be a map'],
  [/.*/s, '', ':1:1: this is no Job'],
] as const)('a template with %s as %j is refused with the place', async ([from, to, message]) => {
  await expect(printer(TEMPLATE.replace(from, () => to))).rejects.toThrow(
    `job-template.yaml${message}`,
  );
});

test.for<[Opening, string]>([
  [{ env: { HF_VAR_BACKOFF_LIMIT: '-1' } }, 'HF_VAR_BACKOFF_LIMIT: it cannot be "-1"'],
  [{ env: { HF_VAR_NAMESPACE: 'a/b' } }, 'HF_VAR_NAMESPACE: it cannot be "a/b"'],
  [{ env: { HF_VAR_K8S_TEST: 'yes' } }, 'HF_VAR_K8S_TEST: it cannot be "yes"'],
  [{ env: { HF_VAR_JOB_TEMPLATE_PATH: 'no.yaml' } }, `${path.sep}no.yaml: there is no such file`],
  [{ appConfig: { jobvars: [] } }, 'jobvars must be an object'],
  [{ appConfig: { jobvars2: { cpuRequest: 'many' } } }, 'cpuRequest cannot be "many"'],
])('the bad setting %j is refused by name', async ([opening, message]) => {
  await expect(printer(undefined, opening)).rejects.toThrow(message);
});

test("stock's settings that have no effect are named", async () => {
  const { bench } = await printer(undefined, {
    env: { HF_VAR_STOP_WORKFLOW_WHEN_JOB_FAILED: '0' },
    appConfig: { jobAgglomerations: [], executionModels: [] },
  });
  expect(bench.warnings.join()).toMatch(/jobAgglomerations.*executionModels.*STOP_WORKFLOW/);
});
