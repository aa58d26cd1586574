// The executor and the real client, against the double.
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { readJournal, Session } from '../../../src/engine/index.js';
import { eventually, processState, script } from '../../support/cli.js';
import { Bench, RUN } from '../../support/kubernetes/bench.js';
import { KubernetesDouble } from '../../support/kubernetes/double.js';
import { proc, Project, workflowOf } from '../../engine/support.js';

const NAME = `task-1-1-${RUN}`;
const TRUE = { executable: 'true' };
const sh = (body: string) => ({ executable: 'sh', args: ['-c', script(body)] });
const HELD = sh('echo ran >> count; publish pid $$; await go');
const CONTINUATION = { isRecovery: true, isContinuation: true };

const failureOf = (run: Promise<unknown>): Promise<string> =>
  run.then(
    () => 'it ended well',
    (error: Error) => error.message,
  );

/** With the lines of stock's that matter: it also prints the command, between double quotes. */
const templateWith = (spec = '') => `apiVersion: batch/v1
kind: Job
metadata:
  name: job\${jobName}
spec:
  ${spec}
  template:
    spec:
      restartPolicy: Never
      containers:
      - name: test
        image: \${containerName}
        command:
          - "/bin/sh"
          - "-c"
          - >
            echo "running \${command} as $(echo "\${command}" | wc -c) bytes";
            \${command}; exit $?
        workingDir: \${volumePath}
        volumeMounts: [{name: work, mountPath: \${volumePath}}]
      volumes: [{name: work, persistentVolumeClaim: {claimName: nfs}}]
`;

/** A bench with one Job whose command runs until the test signals "go". */
async function holding(template?: string) {
  const bench = await Bench.start();
  if (template) bench.put('job-template.yaml', template);
  const executor = await bench.open();
  const result = failureOf(executor.run(bench.job(HELD)));
  const pid = await bench.pid('pid');
  const { store } = bench.double;
  const [[job], [pod]] = [store.all('jobs'), store.all('pods')];
  return { bench, double: bench.double, executor, result, pid, job, pod };
}

const finished = ({ store }: KubernetesDouble) =>
  eventually(() => expect(store.all('jobs')[0].status?.conditions).toBeDefined());

describe('a firing', () => {
  test.for([undefined, templateWith()])(
    'gets its arguments, variables and files as they are, in template %#',
    async (template) => {
      const bench = await Bench.start();
      if (template) bench.put('job-template.yaml', template);
      const words = [
        '',
        'a b',
        "it's",
        '"; touch x; "',
        '$(touch x)',
        '`touch x`',
        '$$ $(A)',
        '\\',
      ];
      words.push('two\nlines', '${command}', '*', '# é: [', ')');
      const env = { A: words.join(), 'odd-name': 'kept' };
      const executor = await bench.open();
      const printf = { executable: 'printf', args: ['<%s>', ...words], stdout: 'o "$1' };
      await executor.run(bench.job(printf));
      expect(bench.get('o "$1')).toBe(words.map((word) => `<${word}>`).join(''));
      const printenv = { executable: 'printenv', args: Object.keys(env), env, stdout: 'log' };
      await executor.run(bench.job(printenv, { firingId: 2 }));
      const both = { shell: true, executable: 'echo 1; echo', args: '2 >&2', stdoutAppend: true };
      await executor.run(bench.job({ ...both, stdout: 'log', stderr: 'log' }, { firingId: 3 }));
      expect(bench.get('log')).toBe(`${env.A}\nkept\n1\n2\n`);
      expect(fs.readdirSync(bench.dir)).not.toContain('x');
    },
  );

  test('may run a program whose name looks like a variable', async () => {
    const bench = await Bench.start();
    fs.symlinkSync('/bin/sh', path.join(bench.dir, 'a=b'));
    await (await bench.open()).run(bench.job({ executable: './a=b', args: ['-c', 'echo 1 > f'] }));
    expect(bench.get('f')).toBe('1\n');
  });

  test('is one Job, and all firings share one list and one watch of each kind', async () => {
    const bench = await Bench.start({ simulate: () => 0 });
    const executor = await bench.open();
    const firings = Array.from({ length: 20 }, (_, i) => bench.job(TRUE, { firingId: i + 1 }));
    await Promise.all(firings.map((job) => executor.run(job)));
    await executor.stop();
    expect(new Set(bench.double.created).size).toBe(20);
    expect(bench.double.requests.map(({ action }) => action).sort()).toEqual([
      ...firings.map(() => 'create jobs'),
      ...['list jobs', 'list pods', 'watch jobs', 'watch pods'],
    ]);
    await eventually(() => expect(bench.double.openWatches).toBe(0));
  });

  test('waits while the window is full of pending pods, and says so if they are not ours', async () => {
    const bench = await Bench.start();
    const resume = bench.double.cluster.pauseScheduler();
    const first = (await bench.open({ id: 'another' })).run(bench.job(TRUE));
    await eventually(() => expect(bench.double.store.all('pods')).toHaveLength(1));
    const env = {
      HF_VAR_ADMISSION_CONTROLLER: '1',
      HF_VAR_ADMISSION_PENDING_MAX: '1',
      HF_VAR_ADMISSION_ADAPTIVE: '0',
    };
    const second = (await bench.open({ env })).run(bench.job(TRUE));
    await bench.whileTimePasses(
      eventually(() => expect(bench.warnings.join()).toContain('no Job is admitted while')),
      30_000,
    );
    expect(bench.double.created).toHaveLength(1);
    resume();
    await Promise.all([first, second]);
  });

  test('goes to the cluster and the namespace of its partition', async () => {
    const bench = await Bench.start();
    const far = await KubernetesDouble.start({ claims: { nfs: bench.dir } });
    const appConfig = { jobvars2: { kubeConfigPath: far.kubeconfig, k8sNamespace: 'far' } };
    const executor = await bench.open({ appConfig, env: { HF_VAR_NAMESPACE: 'near' } });
    await executor.run(bench.job({ ...TRUE, partition: 2 }));
    await executor.run(bench.job({ ...TRUE, partition: 1 }, { procId: 2 }));
    expect(far.store.all('jobs')).toMatchObject([{ metadata: { name: NAME, namespace: 'far' } }]);
    expect(bench.double.store.all('jobs')).toMatchObject([{ metadata: { namespace: 'near' } }]);
  });

  test('is retried by Kubernetes only under HF_VAR_BACKOFF_LIMIT', async () => {
    const bench = await Bench.start();
    bench.put('job-template.yaml', templateWith());
    const job = bench.job(sh('echo ran >> count; exit 1'));
    await expect((await bench.open()).run(job)).rejects.toThrow('status 1');
    expect(bench.get('count')).toBe('ran\n');
    fs.rmSync(path.join(bench.dir, 'job-template.yaml'));
    const patient = await bench.open({ id: 'second', env: { HF_VAR_BACKOFF_LIMIT: '2' } });
    await expect(patient.run(job)).rejects.toThrow(/status 1|BackoffLimitExceeded/);
    expect(bench.get('count')).toBe('ran\n'.repeat(4));
  });

  test('has ended well even if its Job is cleared away at once', async () => {
    const { bench, result } = await holding(templateWith('ttlSecondsAfterFinished: 0'));
    bench.write('go');
    expect(await result).toBe('it ended well');
  });
});

describe('a create', () => {
  test('waits as long as a 429 asks', async () => {
    const bench = await Bench.start();
    bench.double.fail('create jobs', { code: 429, retryAfter: 7 });
    const run = (await bench.open()).run(bench.job(TRUE));
    await eventually(() => expect(bench.clock.delays).toEqual([7000]));
    bench.clock.advance(7000);
    await run;
  });

  test('whose answer is lost finds its Job by the 409 of the next try', async () => {
    const bench = await Bench.start();
    const { double } = bench;
    const executor = await bench.open();
    double.silenceWatches();
    double.fail('create jobs', { code: 409 }, { isApplied: true }, { code: 503 });
    const run = executor.run(bench.job(TRUE));
    const found = eventually(() => expect(double.requestsTo('get jobs')).not.toEqual([]));
    await bench.whileTimePasses(found);
    double.dropWatches();
    await bench.whileTimePasses(run);
    expect(double.requestsTo('create jobs')).toHaveLength(4);
    expect(double.created).toEqual([NAME]);
  });

  test('whose answer is lost is not repeated once its Job has come and gone', async () => {
    const bench = await Bench.start();
    const { double } = bench;
    bench.put('job-template.yaml', templateWith('ttlSecondsAfterFinished: 0'));
    double.fail('create jobs', { isApplied: true });
    const run = (await bench.open()).run(bench.job(sh('signal ran')));
    await bench.await('ran');
    await eventually(() => expect(double.store.all('jobs')).toEqual([]));
    await bench.whileTimePasses(run);
    expect(double.created).toHaveLength(1);
  });

  test('that is refused gives the reason of the server', async () => {
    const bench = await Bench.start();
    const executor = await bench.open();
    bench.double.fail('create jobs', { code: 403, message: 'exceeded quota: jobs' });
    expect(await failureOf(executor.run(bench.job(TRUE)))).toBe(
      `true in Job default/${NAME} was not started: the API server answered 403: exceeded quota: jobs; check the rights and quotas in namespace "default"`,
    );
    await executor.stop();
    expect(bench.double.requestsTo('delete jobs')).toEqual([]);
  });

  test('sends the fields that the client does not know', async () => {
    const { job } = await holding(templateWith('ofALaterVersion: 5'));
    expect(job.spec).toHaveProperty('ofALaterVersion', 5);
  });
});

describe('the watch', () => {
  test('resumes from the last bookmark, and misses nothing', async () => {
    const { bench, double, result } = await holding();
    double.store.compact();
    const bookmark = String(double.store.version);
    double.sendBookmarks();
    double.silenceWatches();
    bench.write('go');
    await finished(double);
    double.dropWatches();
    expect(await result).toBe('it ended well');
    expect(double.requestsTo('watch jobs')[1].query.get('resourceVersion')).toBe(bookmark);
    expect(double.requestsTo('list jobs')).toHaveLength(1);
  });

  test('lists afresh after 410, page by page, and finds what ended or was deleted', async () => {
    const bench = await Bench.start({ pageSize: 1 });
    const { double } = bench;
    const executor = await bench.open();
    const results = [1, 2, 3].map((firingId) =>
      failureOf(executor.run(bench.job(sh(`signal ${firingId}; await go`), { firingId }))),
    );
    for (const name of ['1', '2', '3']) await bench.await(name);
    double.silenceWatches();
    await double.cluster.deleteJob(double.store.get('jobs', 'default', NAME)!, 'Foreground');
    bench.write('go');
    await finished(double);
    double.store.compact();
    double.fail('list jobs', { code: 410 }, { code: 429, retryAfter: 1 });
    double.dropWatches();
    expect(await bench.whileTimePasses(Promise.all(results))).toEqual([
      expect.stringContaining('its Job was deleted'),
      'it ended well',
      'it ended well',
    ]);
  });

  test('bears with a restarted server that knows no roles yet, but not for ever', async () => {
    const { bench, double, result } = await holding();
    double.fail('watch jobs', { code: 403, times: 100 });
    double.dropWatches();
    expect(await bench.whileTimePasses(result, 5000)).toMatch(/cannot be followed.*403/);
    expect(double.requestsTo('watch jobs').length).toBeGreaterThan(2);
  });

  test('outlives a 401, and waits for as long as Retry-After says', async () => {
    const { bench, double, result } = await holding();
    double.fail('watch jobs', { code: 401 }, { code: 429, retryAfter: 17 });
    bench.clock.advance(1000);
    double.dropWatches();
    await eventually(() => expect(bench.clock.delays).toContain(17_000));
    expect(double.requestsTo('watch jobs')).toHaveLength(3);
    bench.write('go');
    expect(await bench.whileTimePasses(result)).toBe('it ended well');
  });

  test('that stays refused fails the firing, whose Job is still ended', async () => {
    const { bench, double, executor, result, pid } = await holding();
    double.fail('watch jobs', { code: 401, message: 'Unauthorized', times: 100 });
    double.dropWatches();
    expect(await bench.whileTimePasses(result, 5000)).toMatch(/cannot be followed.*401.*renew/);
    await executor.stop();
    await eventually(() => expect(processState(pid)).toBeUndefined());
  });

  test('warns of a server that has gone, gives up, and says how to end the Jobs', async () => {
    const { bench, double, executor, result } = await holding();
    double.stopListening();
    expect(await bench.whileTimePasses(result, 50_000)).toMatch(/cannot be reached.*ECONNREFUSED/);
    expect(bench.warnings.join()).toMatch(/still trying.*ECONNREFUSED/);
    await executor.stop();
    expect(bench.warnings.at(-1)).toContain(
      `kubectl delete jobs -n default -l capioflow/run=${RUN}`,
    );
  });
});

describe('a failure', () => {
  test('has the exit code and the end of the log', async () => {
    const bench = await Bench.start();
    const executor = await bench.open();
    const lines = Array.from({ length: 10 }, (_, i) => `\n  ${i + 21}`).join('');
    expect(await failureOf(executor.run(bench.job(sh('seq 30; exit 3'))))).toBe(
      `sh in Job default/${NAME} exited with status 3\nThe end of its log:${lines}`,
    );
    await executor.stop();
    expect(bench.double.store.all('pods'), 'it stays for a look').toHaveLength(1);
  });

  type Held = Awaited<ReturnType<typeof holding>>;
  test.for<[string, (held: Held) => Promise<void>]>([
    ['ran out of memory (OOMKilled)', ({ double, pod }) => double.cluster.runOutOfMemory(pod)],
    ['Evicted: low on disk', ({ double, pod }) => double.cluster.evict(pod, 'low on disk')],
    ['activeDeadlineSeconds', ({ double, job }) => double.cluster.exceedDeadline(job)],
    ['its Job was deleted', ({ double, job }) => double.cluster.deleteJob(job, 'Background')],
  ])('says "%s"', async ([reason, cause]) => {
    const held = await holding();
    await cause(held);
    expect(await held.result).toContain(reason);
  });

  const statusOf = (name: string, state: object) => ({
    ...{ name, image: 'i', imageID: '', ready: false, restartCount: 0 },
    state,
  });
  const exited = (exitCode: number) => ({ terminated: { exitCode, reason: 'Error' } });

  test('is that of the command, not of a sidecar that was ended after it', async () => {
    const { double, job, pod, result } = await holding();
    pod.status!.initContainerStatuses = [statusOf('proxy', exited(143))];
    pod.status!.containerStatuses = [statusOf('task', exited(3))];
    job.status!.conditions = [{ type: 'Failed', status: 'True' }];
    double.store.update('jobs', job);
    expect(await result).toMatch(/\w exited with status 3$/);
  });

  test('is that its pod was deleted, even if the command then exits with 0', async () => {
    const { bench, double, pod, result } = await holding();
    pod.metadata.deletionTimestamp = new Date();
    double.store.update('pods', pod);
    bench.write('go');
    expect(await result).toContain('lost its pod: it was deleted');
    await eventually(() => expect(double.store.all('jobs'), 'none to adopt').toEqual([]));
  });

  test('comes though the Job waits for ever for a pod on a dead node', async () => {
    const { bench, double, job, pod, result } = await holding();
    pod.metadata.deletionTimestamp = new Date();
    job.status!.conditions = [{ type: 'FailureTarget', status: 'True' }];
    double.store.update('jobs', job);
    expect(await bench.whileTimePasses(result, 30_000)).toContain('lost its pod');
  });

  test('to end is reported with the container that outlives the command', async () => {
    const { bench, double, pod } = await holding();
    pod.status!.containerStatuses = [
      statusOf('proxy', { running: {} }),
      statusOf('task', exited(0)),
    ];
    double.store.update('pods', pod);
    const warned = eventually(() => expect(bench.warnings.join()).toContain('"proxy" runs on'));
    await bench.whileTimePasses(warned, 30_000);
  });

  test('names an init container, and shows its log', async () => {
    const bench = await Bench.start();
    const init = 'initContainers: [{name: fetch, image: i, command: [sh, -c, "echo no; exit 4"]}]';
    bench.put('job-template.yaml', templateWith().replace('restartPolicy: Never', init));
    expect(await failureOf((await bench.open()).run(bench.job(TRUE)))).toMatch(
      /init container "fetch" exited with status 4\n.*\n {2}no$/,
    );
  });

  test('comes at once for an image that does not exist, and the Job is removed', async () => {
    const bench = await Bench.start({ unpullable: { typo: 'typo:latest: not found' } });
    const executor = await bench.open();
    expect(await failureOf(executor.run(bench.job({ ...TRUE, image: 'typo' })))).toContain(
      'image "typo" cannot be pulled: ErrImagePull: typo:latest: not found',
    );
    await executor.stop();
    expect(bench.double.store.all('pods')).toEqual([]);
  });

  test('comes after a warning for a registry that may recover', async () => {
    const bench = await Bench.start({ unpullable: { worker: 'pull QPS exceeded' } });
    const result = failureOf((await bench.open()).run(bench.job(TRUE)));
    expect(await bench.whileTimePasses(result, 30_000)).toMatch(/cannot start.*QPS exceeded/);
    expect(bench.warnings.join()).toMatch(/not running after.*QPS exceeded/);
  });

  test.for([
    [{ claims: {} }, /Unschedulable: .*persistentvolumeclaim "nfs" not found/],
    [{ podRefusal: 'exceeded quota' }, /FailedCreate: .*exceeded quota/],
  ] as const)('to start is reported with its cause: %o', async ([options, cause]) => {
    const bench = await Bench.start(options);
    void failureOf((await bench.open()).run(bench.job(TRUE)));
    const warned = eventually(() => expect(bench.warnings.join()).toMatch(cause));
    await bench.whileTimePasses(warned, 30_000);
  });

  test('names the setting for a missing image', async () => {
    const bench = await Bench.start();
    const executor = await bench.open({ env: { HF_VAR_WORKER_CONTAINER: '' } });
    await expect(executor.run(bench.job(TRUE))).rejects.toThrow('set HF_VAR_WORKER_CONTAINER');
  });
});

describe('before anything runs, the user hears of', () => {
  test.for(['list pods', 'watch jobs'])('a missing right to %s', async (action) => {
    const bench = await Bench.start();
    bench.double.fail(action, { code: 403 });
    await expect(bench.open()).rejects.toThrow(/cannot watch.*403.*check the rights/);
  });

  test('a server that is not there', async () => {
    const bench = await Bench.start();
    bench.double.stopListening();
    await expect(bench.open()).rejects.toThrow(/^http:.*cannot be reached: connect ECONNREFUSED/);
  });

  test.for<[(text: string) => string | undefined, RegExp]>([
    [() => undefined, /there is no kubeconfig; set KUBECONFIG/],
    [(text) => text.slice(0, -5), /kubeconfig: this is no kubeconfig: [^\n]*$/],
    [(text) => text.replace('current-context', 'other'), /chooses no cluster/],
    [(text) => text.replace('tester', 'other'), /has no user "tester"/],
    [(text) => text.replace('true', 'false'), /is not encrypted/],
  ])('a bad kubeconfig %#', async ([spoil, message]) => {
    const bench = await Bench.start();
    const { kubeconfig } = bench.double;
    const text = spoil(fs.readFileSync(kubeconfig, 'utf8'));
    if (text === undefined) fs.rmSync(kubeconfig);
    else fs.writeFileSync(kubeconfig, text);
    await expect(bench.open()).rejects.toThrow(message);
  });
});

test('a stop ends the Jobs that run, and waits for their pods', async () => {
  const { double, executor, result, pid } = await holding();
  double.fail('delete jobs', { code: 500, isApplied: true });
  await executor.stop();
  expect(processState(pid)).toBeUndefined();
  expect(double.store.all('pods')).toEqual([]);
  expect(await result).toContain('was stopped');
});

describe('a recovery', () => {
  const FORCED = '"flags":["forceRecompute"]';
  const chainOf = (scripts: string[], more: object = {}) => {
    const processes = scripts.map((body, i) => {
      const config = { executor: sh(body) };
      return proc(`P${i}`, [`s${i}`], [`s${i + 1}`], { function: 'k8sCommand', config, ...more });
    });
    return workflowOf(processes, [{ name: 's0', data: [1] }]);
  };

  test('adopts a Job that runs, and one that has ended well', async () => {
    const { bench, double } = await holding();
    const adopted = (await bench.open(CONTINUATION)).run(bench.job(HELD));
    bench.write('go');
    await adopted;
    await (await bench.open(CONTINUATION)).run(bench.job(HELD));
    expect(double.requestsTo('create jobs')).toHaveLength(1);
  });

  test('replaces a Job that has failed', async () => {
    const { bench, double, pod, result } = await holding();
    await double.cluster.runOutOfMemory(pod);
    await result;
    bench.write('go');
    await (await bench.open(CONTINUATION)).run(bench.job(HELD));
    expect(double.created).toEqual([NAME, NAME]);
  });

  test('ends a Job whose command has changed before it starts the new one', async () => {
    const { bench, pid } = await holding();
    const isDead = sh(`! grep '^State:.[^ZX]' /proc/${pid}/status`);
    await (await bench.open(CONTINUATION)).run(bench.job(isDead));
  });

  test('runs a recorded firing again when it is told to', async () => {
    const { bench, result } = await holding();
    bench.write('go');
    await result;
    await (await bench.open(CONTINUATION)).run(bench.job(HELD, { recovered: true }));
    expect(bench.get('count')).toBe('ran\nran\n');
  });

  test("that undoes or repeats work first ends the run's Jobs, and no other run's", async () => {
    const { bench, double, pid } = await holding();
    await (await bench.open({ id: 'another' })).run(bench.job(TRUE));
    await bench.open({ isRecovery: true });
    expect(processState(pid)).toBeUndefined();
    expect(double.store.all('jobs')).toMatchObject([{ metadata: { name: 'task-1-1-another' } }]);
  });

  test.for<[string, (journal: string) => string, object, boolean]>([
    ['a batch run continues it', (text) => text, {}, true],
    ['a streamed run does not', (text) => `${text}{"0":"","1":["note",{}]}\n`, {}, false],
    ['a forced firing does not', (text) => text.replace('"process":', `${FORCED},$&`), {}, false],
    ['a command that always runs does not', (text) => text, { executeWhenRecovering: true }, false],
  ])('of %s', async ([, edit, more, isContinuation]) => {
    const project = new Project(chainOf(['true'], more));
    const prepare = vi.fn();
    const executor = { prepare, run: async () => {}, stop: async () => {}, lend() {}, queued: 0 };
    const home = process.cwd();
    onTestFinished(() => process.chdir(home));
    await (await Session.start({ path: project.dir }, { executor, persist: true })).execute();
    const [journal] = project.journals();
    fs.writeFileSync(journal, edit(fs.readFileSync(journal, 'utf8')));
    await (await Session.recover(readJournal(journal), { executor })).execute();
    expect(prepare.mock.lastCall?.[0]).toMatchObject({ isContinuation });
  });

  test('by hflow adopts the Job of a killed run', async () => {
    const project = new Project(
      chainOf(['echo A >> trail', 'echo B >> trail; signal started; await go']),
    );
    const local = { claims: { nfs: project.dir }, env: { SIDE: project.side } };
    const double = await KubernetesDouble.start(local);
    const killed = project.hflow(['run', 'dir', '--persist'], double.env);
    await project.await('started');
    killed.child.kill('SIGKILL');
    await killed.done;
    project.write('go');
    const recovery = project.hflow(['recover', project.journals()[0]], double.env);
    expect(await recovery.done).toMatchObject({ status: 0 });
    expect(project.get('trail')).toBe('A\nB\n');
  });
});
