// One npm peer behind a minimal HTTP server, with its one-use checks in memory.
// `/solve` stands in for the client, and is never timed.

import { createServer } from 'node:http';
import Cap from '@cap.js/server';
import * as altcha from 'altcha-lib';
import { deriveKey } from 'altcha-lib/algorithms/pbkdf2';
import * as altchaV1 from 'altcha-lib/v1';

const answers = new Map();
const used = new Set();
const once = (id) => !used.has(id) && Boolean(used.add(id));

function altchaAtReadmeSettings() {
  const keys = { deriveKey, hmacSignatureSecret: 'one', hmacKeySignatureSecret: 'two' };
  return {
    async '/challenge'() {
      const counter = altcha.randomInt(5_000, 10_000);
      const settings = { algorithm: 'PBKDF2/SHA-256', cost: 5_000, counter };
      const challenge = await altcha.createChallenge({ ...settings, ...keys });
      answers.set(challenge.signature, counter);
      return challenge;
    },
    async '/solve'(challenge) {
      const counterStart = answers.get(challenge.signature);
      const solution = await altcha.solveChallenge({ challenge, counterStart, deriveKey });
      return { challenge, solution };
    },
    async '/verify'({ challenge, solution }) {
      const { verified } = await altcha.verifySolution({ challenge, solution, ...keys });
      return { success: verified && once(challenge.signature) };
    },
  };
}

function altchaVersion1() {
  return {
    async '/challenge'() {
      const number = altcha.randomInt(1, 1_000_000);
      const challenge = await altchaV1.createChallenge({ hmacKey: 'one', number });
      answers.set(challenge.signature, number);
      return challenge;
    },
    '/solve': (challenge) => ({ ...challenge, number: answers.get(challenge.signature) }),
    async '/verify'(payload) {
      return {
        success: (await altchaV1.verifySolution(payload, 'one')) && once(payload.signature),
      };
    },
  };
}

// At difficulty 0 any answer fits, and the server still hashes all 50.
function cap() {
  const server = new Cap({ noFSState: true });
  return {
    '/challenge': () => server.createChallenge({ challengeDifficulty: 0 }),
    '/solve': ({ token, challenge }) => ({ token, solutions: Array(challenge.c).fill(65_536) }),
    '/verify': (answer) => server.redeemChallenge(answer),
    '/spend': ({ token }) => server.validateToken(token),
  };
}

const peers = { altcha: altchaAtReadmeSettings, 'altcha-v1': altchaVersion1, cap };
const routes = peers[process.argv[2]]();

const server = createServer((request, response) => {
  const chunks = [];
  request.on('data', (chunk) => chunks.push(chunk));
  request.on('end', async () => {
    const reply = await routes[request.url](JSON.parse(Buffer.concat(chunks)));
    response.setHeader('content-type', 'application/json');
    response.end(JSON.stringify(reply));
  });
});
server.listen(0, '127.0.0.1', () => {
  console.log(`listening on http://127.0.0.1:${server.address().port}`);
});
