import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { beforeEach, describe, expect, test } from 'vitest';
import { launchOf } from '../../src/cli/launcher.js';
import { writeNewKey } from '../../src/cluster/key.js';
import { eventually, type Running, WRITER_READER } from '../support/cli.js';
import { Cluster, type ClusterNode, needsCluster } from '../support/cluster.js';
import { SERVER } from '../support/daemon.js';
import { needs } from '../support/workflow.js';

/** What srun gives the first task on a node. */
function task(rank: number, size = 2): NodeJS.ProcessEnv {
  return {
    SLURM_JOB_ID: '7',
    SLURM_STEP_ID: '0',
    SLURM_STEP_NUM_NODES: `${size}`,
    SLURM_NODEID: `${rank}`,
    SLURM_LOCALID: '0',
    SLURMD_NODENAME: `n${rank}`,
  };
}

function serverArguments({ config, dir }: Cluster): string[] {
  return [SERVER, '-c', config, '--dir', dir];
}

function serve(
  cluster: Cluster,
  index: number,
  variables: NodeJS.ProcessEnv = {},
  ...flags: string[]
): Running {
  const node = cluster.nodes[index];
  const environment = { HOME: cluster.root, ...task(index), ...variables };
  node.servers.push(
    node.start(process.execPath, [...serverArguments(cluster), ...flags], environment),
  );
  return node.server;
}

/** As Docker does: the same address on every node, here before its own. */
function addDecoy({ nodes }: Cluster): void {
  for (const node of nodes) {
    node.sh(`ip address flush dev eth0
      ip address add 172.17.0.1/16 dev eth0; ip address add ${node.address}/24 dev eth0`);
  }
}

function meetings(parent: string): string[] {
  const directory = path.join(parent, '.capio-meetings');
  return fs.readdirSync(directory).map((name) => path.join(directory, name));
}

async function joined(node: ClusterNode, ...names: string[]): Promise<void> {
  const nodes = names.map((name) => ({ name, state: 'joined' }));
  await eventually(async () =>
    expect((await node.client.status()).cluster).toMatchObject({ size: names.length, nodes }),
  );
}

describe('the environment', () => {
  const OPEN_MPI = {
    OMPI_COMM_WORLD_RANK: '2',
    OMPI_COMM_WORLD_SIZE: '3',
    OMPI_COMM_WORLD_LOCAL_RANK: '0',
  };
  const PMI = { PMI_RANK: '2', PMI_SIZE: '3' };

  test.each([
    ['Open MPI inside a job', OPEN_MPI, { launcher: 'mpiexec', rank: 2, size: 3 }],
    ['Hydra inside a job', { ...PMI, MPI_LOCALRANKID: '0' }, { launcher: 'mpiexec', rank: 2 }],
    ['srun --mpi=pmi2', PMI, { launcher: 'srun', rank: 1, size: 2, host: 'n1' }],
  ])('of %s is read as that launch', (_, variables, launch) => {
    expect(launchOf({ ...task(1), ...variables })).toMatchObject(launch);
  });

  test.each([
    ['a batch script', { SLURM_STEP_ID: undefined, SLURM_STEP_NUM_NODES: undefined }],
    ["salloc's shell", { SLURM_STEP_ID: '4294967290' }],
  ])('of %s is no launch', (_, variables) => {
    expect(launchOf({ ...task(0), SLURM_NNODES: '2', ...variables })).toBeUndefined();
  });

  test.each(['SLURM_JOB_ID', 'SLURM_STEP_ID', 'SLURM_RESTART_COUNT'])(
    'with another %s is another launch',
    (name) =>
      expect(launchOf({ ...task(0), [name]: '9' })?.job).not.toEqual(launchOf(task(0))?.job),
  );
});

describe('launched daemons', () => {
  beforeEach(needsCluster);

  test('meet under mpiexec with no flags, and the default route carries files', async (context) => {
    needs(context, 'mpiexec --version | grep -qE "Open ?(RTE|MPI)"');
    const cluster = await Cluster.boot(WRITER_READER, { kind: 'node-local' });
    const [a, b] = cluster.nodes;
    addDecoy(cluster);
    // No name server lies that way, and each look-up would wait for one.
    a.sh(`ip route add default via ${b.address}; mount --bind /dev/null /etc/resolv.conf`);
    // In place of ssh: b runs what is written to a pipe.
    const [pipe, agent] = ['pipe', 'agent'].map((name) => path.join(cluster.side, name));
    execFileSync('mkfifo', [pipe]);
    fs.writeFileSync(agent, `#!/bin/sh\nshift; echo "$*" > ${pipe}\n`, { mode: 0o755 });
    // Slurm's variables are wrong in each rank, as they are inside a job.
    const variables = { HOME: cluster.root, ...task(0, 5), SLURM_JOB_ID: undefined };
    b.start('sh', [pipe], variables);
    const mpiexec = a.start(
      'mpiexec',
      [
        ...['--allow-run-as-root', '--host', `a,${b.address}`, '-N', '1', '--bind-to', 'none'],
        ...['--mca', 'plm_rsh_agent', agent, '--mca', 'oob_tcp_if_include', '192.0.2.0/24'],
        ...['--mca', 'orte_tmpdir_base', cluster.side, process.execPath],
        ...serverArguments(cluster),
      ],
      variables,
    );
    a.servers.push(mpiexec);

    await joined(b, 'a', 'b');
    const [meeting] = meetings(cluster.root);
    expect([meeting, path.dirname(meeting)].map((file) => fs.statSync(file).mode & 0o777)).toEqual([
      0o600, 0o700,
    ]);
    const steps = [b.bare('reader', 'cat f'), a.bare('writer', 'echo across > f')];
    expect(await steps[0].done).toMatchObject({ status: 0, stdout: 'across\n' });
    await steps[1].done;

    await a.client.stop();
    expect(await mpiexec.done).toMatchObject({ status: 0 });
    expect(meetings(cluster.root)).toEqual([]);
  });

  test('meet despite a cache and a decoy address, and find a killed lead again', async () => {
    const cluster = await Cluster.boot(WRITER_READER, { kind: 'shared' });
    const [a, b] = cluster.nodes;
    addDecoy(cluster);
    const onSharedDisk = { HOME: cluster.dir };
    // It has looked, and found nothing, before there is a lead.
    const early = serve(cluster, 1, { ...onSharedDisk, CAPIO_MEETING_TIMEOUT: '0.01' });
    expect(await early.done).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^capio-server: gave up after 0.01 s.*CAPIO_MEETING_DIR.*\n$/),
    });
    serve(cluster, 1, onSharedDisk);
    serve(cluster, 0, onSharedDisk);
    await joined(a, 'n0', 'n1');

    await a.killServer();
    serve(cluster, 0, onSharedDisk);
    const steps = [b.bare('reader', 'cat f'), a.bare('writer', 'echo again > f')];
    expect(await steps[0].done).toMatchObject({ status: 0, stdout: 'again\n' });
  });

  test('meet beside the config if they have no home, and keep --key out of the file', async () => {
    const cluster = await Cluster.boot(WRITER_READER, { kind: 'node-local' });
    const homeless = { HOME: path.join(cluster.root, 'missing') };
    const otherKey = path.join(cluster.root, 'other-key');
    writeNewKey(otherKey);
    serve(cluster, 0, homeless, '--key', cluster.key);
    expect(await serve(cluster, 1, homeless, '--key', otherKey).done).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('the lead, n0, has another key'),
    });
    const secret = fs.readFileSync(cluster.key, 'utf8').split(' ')[3];
    expect(fs.readFileSync(meetings(cluster.side)[0], 'utf8')).not.toContain(secret);

    // A lead that is gone leaves a file, which leads nowhere.
    await cluster.nodes[0].killServer();
    const impatient = { ...homeless, CAPIO_MEETING_TIMEOUT: '0.01' };
    expect(await serve(cluster, 1, impatient, '--key', cluster.key).done).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/n0, does not answer on port \d+ of 192\.0\.2\.1/),
    });
  });

  test('are alone, and listen on no address, in a launch of one or if they are told so', async () => {
    const cluster = await Cluster.boot(WRITER_READER, { kind: 'node-local', size: 3 });
    serve(cluster, 0, task(0, 1));
    serve(cluster, 1, {}, '--alone');
    serve(cluster, 2, task(0), '--for=1');
    for (const node of cluster.nodes) {
      expect((await node.client.status()).cluster).toBeUndefined();
      expect(node.sh('ss -Hltu')).toBe('');
    }
    expect(await serve(cluster, 0, { SLURM_LOCALID: '1' }).done).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('only the first task on n0 runs a daemon'),
    });
  });
});
