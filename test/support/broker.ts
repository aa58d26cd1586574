// A real RabbitMQ in a network of its own, which has only loopback: Erlang opens ports on every
// interface while it starts, whatever it is told.
import { type ChildProcess, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { type ChannelModel, connect } from 'amqplib';
import { onTestFinished } from 'vitest';
import type { Running, Sandbox } from './cli.js';
import { hold } from './namespaces.js';

/** The one on the PATH changes to the user of the system's broker. */
const SERVER = '/usr/lib/rabbitmq/bin/rabbitmq-server';
const NAMESPACES = ['--net', '--pid', '--fork', '--kill-child', '--mount-proc'];
export const BROKER_NEEDS = [`test -x ${SERVER}`, 'ip', `unshare ${NAMESPACES.join(' ')} true`];

const AMQP_URL = 'amqp://guest:guest@127.0.0.1:5672';

/** For clients in this process, which is outside that network. */
const RELAY = `const net = require('net');
net.createServer((near) => {
  const far = net.connect({ port: 5672, host: '127.0.0.1', noDelay: true });
  for (const [from, to] of [[near, far], [far, near]]) from.on('error', () => to.destroy()).pipe(to);
}).listen(process.argv[1]);`;

export class Broker {
  /** Removed with the broker. */
  readonly scratch = path.join(os.tmpdir(), `capio-broker-${randomUUID()}`);
  readonly #socket = path.join(this.scratch, 'socket');
  #release: (() => Promise<void>) | undefined;
  #holder = 0;
  #server: ChildProcess | undefined;

  /** `settings` are Erlang terms for the application `rabbit`. */
  async start(...settings: string[]): Promise<void> {
    fs.mkdirSync(this.scratch, { recursive: true, mode: 0o700 });
    this.#holder ||= await hold(
      NAMESPACES,
      'ip link set lo up; epmd -daemon; "$NODE" -e "$RELAY" "$SOCKET" &',
      { NODE: process.execPath, RELAY, SOCKET: this.#socket },
      (release) => (this.#release = release),
    );
    const file = (name: string): string => path.join(this.scratch, name);
    const terms = ['{tcp_listeners, [{"127.0.0.1", 5672}]}', '{disk_free_limit, 0}', ...settings];
    fs.writeFileSync(file('advanced.config'), `[{rabbit, [${terms.join(', ')}]}].`);
    const env = {
      PATH: process.env.PATH,
      LANG: 'C.UTF-8',
      HOME: this.scratch,
      RABBITMQ_NODENAME: 'rabbit@localhost',
      RABBITMQ_CONF_ENV_FILE: file('none'),
      RABBITMQ_CONFIG_FILE: file('none'),
      RABBITMQ_ADVANCED_CONFIG_FILE: file('advanced.config'),
      RABBITMQ_ENABLED_PLUGINS_FILE: file('plugins'),
      RABBITMQ_MNESIA_BASE: file('data'),
      RABBITMQ_LOG_BASE: file('log'),
      RABBITMQ_LOGS: '-',
      ERL_CRASH_DUMP_SECONDS: '0',
      ERL_FLAGS: '+S 1:1 +SDcpu 1:1 +SDio 2 +sbwt none +sbwtdcpu none +sbwtdio none',
      RABBITMQ_SERVER_ERL_ARGS: '+P 65536',
    };
    const pids = `--pid=/proc/${this.#holder}/ns/pid_for_children`;
    const entry = [`--target=${this.#holder}`, '--net', '--mount', pids];
    const server = spawn('nsenter', [...entry, SERVER], { env, detached: true });
    this.#server = server;
    let log = '';
    await new Promise<void>((resolve, reject) => {
      for (const output of [server.stdout, server.stderr])
        output.on('data', (text) => (log += text).includes('startup complete') && resolve());
      server.on('close', () => reject(new Error(`RabbitMQ did not start:\n${log}`)));
    });
  }

  /** As in a crash. What it has written to disk stays. */
  async kill(): Promise<void> {
    const server = this.#server;
    if (!server?.pid) return;
    this.#server = undefined;
    const closed = once(server, 'close');
    process.kill(-server.pid, 'SIGKILL');
    await closed;
  }

  async remove(): Promise<void> {
    await this.#release?.();
    fs.rmSync(this.scratch, { recursive: true, force: true, maxRetries: 5 });
  }

  /** As `Sandbox.start`, in the broker's network. */
  run(box: Sandbox, command: string[], variables: NodeJS.ProcessEnv = {}): Running {
    const entry = [`--target=${this.#holder}`, '--net'];
    return box.start('nsenter', [...entry, ...command], { AMQP_URL, WORKDIR: '', ...variables });
  }

  async connect(): Promise<ChannelModel> {
    const model = await connect(AMQP_URL, { path: this.#socket });
    model.on('error', () => undefined);
    onTestFinished(() => model.close().catch(() => undefined));
    return model;
  }
}
