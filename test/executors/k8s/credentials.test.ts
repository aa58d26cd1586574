// The kinds of kubeconfig that real clusters hand out, against a server that speaks TLS.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import https from 'node:https';
import type { AddressInfo } from 'node:net';
import os from 'node:os';
import path from 'node:path';
import type { TLSSocket } from 'node:tls';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { Api } from '../../../src/executors/k8s/api.js';

const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'capio-tls-'));
const put = (name: string, text: string) =>
  fs.writeFileSync(path.join(dir, name), text, { mode: 0o700 });
const get = (name: string) => fs.readFileSync(path.join(dir, name), 'utf8');
let server: https.Server;

beforeAll(async () => {
  const request = 'req -x509 -newkey ed25519 -nodes -keyout key -out cert -subj /CN=cluster';
  execFileSync('openssl', request.split(' '), { cwd: dir, stdio: 'pipe' });
  const [key, cert] = [get('key'), get('cert')];
  const options = { key, cert, ca: cert, requestCert: true, rejectUnauthorized: false };
  // Both as a list and as an event, the answer says who has asked.
  server = https.createServer(options, ({ headers, socket }, response) => {
    const name = (socket as TLSSocket).authorized ? 'certified' : headers.authorization;
    response.setHeader('content-type', 'application/json');
    if (name === 'Bearer expired') response.statusCode = 401;
    response.end(`${JSON.stringify({ type: name, items: [{ metadata: { name } }] })}\n`);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
});

afterAll(() => {
  server.close().closeAllConnections();
  fs.rmSync(dir, { recursive: true });
});

function open(user: object, trust: object = { 'certificate-authority': 'cert' }): Promise<Api> {
  const address = `https://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const config = {
    clusters: [{ name: 'c', cluster: { server: address, 'tls-server-name': 'cluster', ...trust } }],
    users: [{ name: 'u', user }],
    contexts: [{ name: 'x', context: { cluster: 'c', user: 'u' } }],
    'current-context': 'x',
  };
  put('config', JSON.stringify(config));
  return Api.open(undefined, 'default', { KUBECONFIG: path.join(dir, 'config') });
}

function withPlugin(body: string): Promise<Api> {
  put('plugin', `#!/bin/sh\ncd "\${0%/*}"\n${body}\n`);
  return open({ exec: { apiVersion: 'client.authentication.k8s.io/v1', command: './plugin' } });
}

const listerOf = async (api: Api) => (await api.list('jobs', 'a=b')).items[0].metadata?.name;
const faultOf = (api: Api) => listerOf(api).catch((error: unknown) => api.explain(error));

test.for([
  [{ token: 'abc' }, 'Bearer abc'],
  [{ 'client-certificate': 'cert', 'client-key': 'key' }, 'certified'],
] as const)('requests and watches are made as %j', async ([user, name]) => {
  const api = await open(user);
  expect(await listerOf(api)).toBe(name);
  const query = { labelSelector: 'a=b', resourceVersion: '1' };
  const heard = new Promise((hear, fail) => {
    api.watch('jobs', query, hear, new AbortController().signal).catch(fail);
  });
  expect(await heard).toBe(name);
});

test('a server with an unknown certificate is refused', async () => {
  expect(await faultOf(await open({ token: 'abc' }, {}))).toMatch(/self.signed certificate/);
});

test('a tokenFile is followed as it changes', async () => {
  const api = await open({ tokenFile: 'token' });
  for (const token of ['old', 'new']) {
    put('token', `${token}\n`);
    expect(await listerOf(api)).toBe(`Bearer ${token}`);
  }
});

test('after a 401 the kubeconfig is read again', async () => {
  const api = await open({ token: 'expired' });
  expect(await faultOf(api)).toMatch(/answered 401: Unauthorized; renew/);
  put('config', get('config').replace('expired', 'renewed'));
  expect(await listerOf(api)).toBe('Bearer renewed');
});

test('after a 401 the token of another server is not used', async () => {
  const api = await open({ token: 'expired' });
  put('config', get('config').replace('expired', 'other').replace(/:\d+"/, ':1"'));
  expect(await faultOf(api)).toMatch(/401/);
});

test("after a 401 a plugin's token is not taken from the cache", async () => {
  put('made', 'expired');
  const status = `{"token": "%s", "expirationTimestamp": "2999-01-01T00:00:00Z"}`;
  const api = await withPlugin(`printf '{"status": ${status}}' "$(cat made)"; echo renewed > made`);
  expect(await listerOf(api)).toBe('Bearer renewed');
});

test('a plugin beside the kubeconfig is told what is wanted, once for a burst of requests', async () => {
  const api = await withPlugin(
    `echo "$KUBERNETES_EXEC_INFO" >> calls; echo '{"status": {"token": "made"}}'`,
  );
  expect(await Promise.all([api, api].map(listerOf))).toEqual(['Bearer made', 'Bearer made']);
  expect(JSON.parse(get('calls'))).toMatchObject({ kind: 'ExecCredential' });
});

test('a plugin that fails is named', async () => {
  const api = await withPlugin('echo log in first >&2; exit 1');
  expect(await faultOf(api)).toMatch(/no credentials: \S+plugin: log in first;/);
});

test('a plugin is not waited for without end', async () => {
  const api = await withPlugin('exit 1');
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  const fault = faultOf(api);
  vi.advanceTimersByTime(30_000);
  expect(await fault).toContain('plugin: no answer in 30 s');
});
