// No browser: a program that signs as docs/protocol.md says, and does no work.

import { generateKeyPairSync, sign } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { json } from 'node:stream/consumers';

const NO_EVIDENCE = Buffer.from([1, ...Array(16).fill(0)]).toString('base64url');

export const httpTools = {
  'Plain HTTP, no work'({ proxy, opening }) {
    if (!opening) throw new Error('it copies a request of the page, so run a browser tool first');
    const { siteKey, action } = opening.sent;
    const { publicKey, privateKey } = generateKeyPairSync('ed25519');
    let session;

    async function post(path, body) {
      const headers = { 'content-type': 'application/json', host: opening.url.host };
      if (opening.headers.origin) headers.origin = opening.headers.origin;
      const options = { method: 'POST', path: opening.url + path, headers };
      const sending = request(`http://${proxy}`, options).end(JSON.stringify(body));
      return json((await once(sending, 'response'))[0]);
    }

    return {
      async open() {
        const { x } = publicKey.export({ format: 'jwk' });
        session = await post('', { siteKey, action, publicKey: x });
      },
      fill() {},
      async press() {
        const { sessionId, nonce, attempt } = session;
        if (!sessionId) throw new Error(`no session was opened: ${session.message}`);
        const binding = [siteKey, action ?? '', sessionId, nonce, uint32(attempt)];
        const parts = ['bot-defense/v1/liveness', ...binding, 'verify', NO_EVIDENCE, '', '', ''];
        const message = parts.flatMap((part) => [
          uint32(Buffer.byteLength(part)),
          Buffer.from(part),
        ]);
        const signature = sign(null, Buffer.concat(message), privateKey).toString('base64url');
        const step = { nonce, evidence: NO_EVIDENCE, work: '', signature };
        session.attempt = (await post(`/${sessionId}/verify`, step)).attempt ?? attempt;
      },
      close() {},
    };
  },
};

function uint32(value) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}
