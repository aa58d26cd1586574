// Asks a daemon for one path, as a peer would, and prints the answer.
import { curveKeyPair, Dealer } from 'zeromq';
import { readKey } from '../../dist/cluster/key.js';
import { CLUSTER_VERSION } from '../../dist/cluster/messages.js';
import { loadWorkflow } from '../../dist/language/index.js';

const [address, keyFile, configFile, path, whose] = process.argv.slice(2);
const key = readKey(keyFile);
const own = whose === 'ours' ? key : curveKeyPair();
const socket = new Dealer({
  curveServerKey: key.publicKey,
  curvePublicKey: own.publicKey,
  curveSecretKey: own.secretKey,
});

function conclude(text) {
  process.stdout.write(text);
  process.exit();
}

socket.events.on('handshake:error:auth', ({ type }) => conclude(type));
socket.connect(`tcp://${address}`);
const { fingerprint } = loadWorkflow(configFile, { dir: process.cwd() }).workflow;
await socket.send(
  JSON.stringify({
    type: 'hello',
    version: CLUSTER_VERSION,
    node: 'x',
    config: fingerprint,
    purpose: 'fetch',
  }),
);
// Which file has the name is not known here, so every early birth is tried.
const BIRTHS = 20;
for (let birth = 1; birth <= BIRTHS; birth++)
  await socket.send(
    JSON.stringify({ type: 'fetch', id: birth, path, birth, version: 0, want: 'whole', offset: 0 }),
  );
let failures = 0;
for await (const [frame, bytes] of socket) {
  const { type, reason } = JSON.parse(frame);
  if (type === 'bytes' || type === 'refused' || (type === 'failed' && ++failures === BIRTHS))
    conclude(`${type} ${bytes ?? reason}`);
}
