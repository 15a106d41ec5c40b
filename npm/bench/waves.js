// Sends waves of visits to the benchmark's own server, each visit from a network of its own.

import { execFile } from 'node:child_process';
import { generateKeyPairSync, sign } from 'node:crypto';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { until } from '../tests/support/processes.js';
import { BINARY } from '../tests/support/server.js';

const LONGEST_VISIT_MS = 9000;
/** The server lets evidence be this much older than its session. */
const ALLOWANCE_MS = 2000;
const CONNECTIONS = 16;
/** At a difficulty of 1, any counters solve the entry work. */
const ANY_WORK = Buffer.alloc(4 * 64).toString('base64url');

/** `sends` is what `bot-defense-lab wave` makes. The site's `work.difficulty` must be 1. */
export async function sendWave(server, siteKey, { sends, count }) {
  const lab = join(dirname(BINARY), 'bot-defense-lab');
  const command = ['wave', sends, count, LONGEST_VISIT_MS];
  const { stdout } = await promisify(execFile)(lab, command, { maxBuffer: 2 ** 24 });
  const visits = stdout.trim().split('\n');
  if (visits.length < count) throw new Error(`There are only ${visits.length} visits of ${sends}.`);
  const sessions = await inParallel(visits, (_, index) => open(server, siteKey, index));
  await sleep(LONGEST_VISIT_MS - ALLOWANCE_MS);
  await inParallel(visits, async (evidence, index) => {
    const reply = await sessions[index].verify(evidence);
    if (reply.error && reply.error !== 'verification_failed') throw new Error(reply.message);
  });
}

/** Waits until the server has read a difficulty of more than 1. */
export function untilWorkIsReal(server, siteKey) {
  return until('the server to reload', async () => {
    const { work } = await open(server, siteKey, 65_535);
    return work?.difficulty > 64;
  });
}

async function open(server, siteKey, network) {
  const headers = {
    'x-forwarded-for': `10.${network >> 8}.${network & 255}.1`,
    'user-agent': 'Mozilla/5.0',
    'accept-language': 'en',
  };
  const post = async (path, fields) => {
    const request = { method: 'POST', headers, body: JSON.stringify(fields) };
    return (await fetch(`${server.url}/bot-defense/sessions${path}`, request)).json();
  };
  const keys = generateKeyPairSync('ed25519');
  const publicKey = keys.publicKey.export({ format: 'jwk' }).x;
  const opening = { siteKey, publicKey, algorithms: ['hashwx-v1'] };
  const { sessionId, nonce, work } = await post('', opening);
  return {
    work,
    verify(evidence) {
      const binding = ['bot-defense/v1/liveness', siteKey, '', sessionId, nonce, uint32(1)];
      const parts = [...binding, 'verify', evidence, ANY_WORK, '', ''];
      const message = parts.flatMap((part) => [uint32(part.length), Buffer.from(part)]);
      const signature = sign(null, Buffer.concat(message), keys.privateKey).toString('base64url');
      return post(`/${sessionId}/verify`, { nonce, evidence, work: ANY_WORK, signature });
    },
  };
}

function uint32(number) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(number);
  return bytes;
}

async function inParallel(items, run) {
  const [queue, results] = [items.entries(), []];
  const connection = async () => {
    for (const [index, item] of queue) results[index] = await run(item, index);
  };
  await Promise.all(Array.from({ length: CONNECTIONS }, connection));
  return results;
}
