// A plain copy of a file over ZeroMQ with CURVE, on loopback: no checksum and no acknowledgements.
//
//   curve-copy.mjs receive FILE            prints ENDPOINT and KEY
//   curve-copy.mjs send FILE ENDPOINT KEY
//
// Each prints a line once connected. The sender then waits for one, and prints when it began on the
// monotonic clock; the receiver prints when it ended. Both stay until their input ends.
import { once } from 'node:events';
import fs from 'node:fs';
import { curveKeyPair, Pull, Push } from 'zeromq';

/** No other size was measurably faster; the variables are for trying them. */
const BLOCK = 1024 * Number(process.env.COPY_BLOCK_KIB ?? 128);
const QUEUED = Number(process.env.COPY_QUEUED_BLOCKS ?? 32);

const { publicKey, secretKey } = curveKeyPair();
const now = () => Number(process.hrtime.bigint()) / 1e9;

async function send(file, endpoint, curveServerKey) {
  const keys = { curveServerKey, curvePublicKey: publicKey, curveSecretKey: secretKey };
  const socket = new Push({ ...keys, sendHighWaterMark: QUEUED });
  socket.connect(endpoint);
  await socket.send('');
  // ZeroMQ reads a buffer after `send` has returned, so there are more than it can hold.
  const buffers = Array.from({ length: QUEUED + 2 }, () => Buffer.allocUnsafe(BLOCK));
  console.log();
  await once(process.stdin, 'data');
  const start = now();
  const descriptor = fs.openSync(file);
  for (let i = 0, length = BLOCK; length > 0; i++) {
    const buffer = buffers[i % buffers.length];
    length = fs.readSync(descriptor, buffer);
    await socket.send(buffer.subarray(0, length));
  }
  console.log(start);
  return socket;
}

async function receive(file) {
  const socket = new Pull({
    curveServer: true,
    curveSecretKey: secretKey,
    receiveHighWaterMark: QUEUED,
  });
  await socket.bind('tcp://127.0.0.1:*');
  console.log(socket.lastEndpoint, publicKey);
  await socket.receive();
  const descriptor = fs.openSync(file, 'w');
  console.log();
  for await (const [bytes] of socket) {
    if (bytes.length === 0) break;
    fs.writeFileSync(descriptor, bytes);
  }
  fs.closeSync(descriptor);
  console.log(now());
  return socket;
}

const [verb, ...args] = process.argv.slice(2);
const socket = await { send, receive }[verb](...args);
await once(process.stdin.resume(), 'end');
socket.close();
