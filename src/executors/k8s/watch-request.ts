// One watch. Not the client's, which drops the headers and the body of a refusal.
import { once } from 'node:events';
import http, { type Agent, type IncomingMessage } from 'node:http';
import https from 'node:https';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { orNothing } from '../../system/or-nothing.js';
import { ANSWER_MS, noAnswer } from './answers.js';
import type { Credentials } from './login.js';

/** The server ends a watch after so long. One that outlasts this has lost its connection. */
const WATCH_S = 120;

export type Hear = (type: string, object: unknown) => void;

export interface OpenWatch {
  /** However it ends. */
  readonly ended: Promise<void>;
}

/** Shaped as the client's own errors are. */
async function refusalIn(response: IncomingMessage): Promise<Error> {
  const { statusCode: code, statusMessage, headers } = response;
  const body = await text(response).catch(() => '');
  return Object.assign(new Error(statusMessage), { code, headers, body: body || undefined });
}

/** Resolves once the server has accepted it. From then on it does not keep Node alive. */
export async function openWatch(
  url: URL,
  credentials: Credentials,
  hear: Hear,
  signal: AbortSignal,
): Promise<OpenWatch> {
  url.searchParams.set('watch', 'true');
  url.searchParams.set('allowWatchBookmarks', 'true');
  url.searchParams.set('timeoutSeconds', String(WATCH_S));
  const agent = credentials.agent as Agent;
  const headers = Object.fromEntries(credentials.headers as Iterable<[string, string]>);
  const request = (url.protocol === 'https:' ? https : http).get(url, { agent, headers, signal });
  const giveUp = (): void => void request.destroy(noAnswer());
  let timer = setTimeout(giveUp, ANSWER_MS);
  const ended = new Promise<void>((resolve) => request.on('close', resolve)).then(() => {
    clearTimeout(timer);
    agent.destroy();
  });
  request.on('error', () => undefined);

  const [response] = (await once(request, 'response')) as [IncomingMessage];
  if (response.statusCode !== 200) throw await refusalIn(response);
  clearTimeout(timer);
  timer = setTimeout(giveUp, WATCH_S * 1000 + ANSWER_MS).unref();
  response.socket.setKeepAlive(true, ANSWER_MS).unref();
  createInterface(response)
    .on('error', () => undefined)
    .on('line', (line) => {
      // A lost connection may leave half a line.
      const event = orNothing(() => JSON.parse(line) as { type: string; object: unknown });
      if (event) hear(event.type, event.object);
    });
  const heard = new Promise((resolve) => response.on('error', resolve).on('close', resolve));
  return { ended: Promise.all([ended, heard]).then(() => undefined) };
}
