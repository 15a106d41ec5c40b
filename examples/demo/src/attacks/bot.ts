// A bot with a key of its own, written from docs/protocol.md. It uses nothing of the SDK.

import * as ed25519 from '@noble/ed25519';
import { sha256, sha512 } from '@noble/hashes/sha2.js';
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js';
import { sleep, trouble } from '../page.js';
import { post } from '../wire.js';

export const SITE = 'demo-attacks';

interface Work {
  seed: string;
  count: number;
  difficulty: number;
}

interface Opened {
  sessionId: string;
  nonce: string;
  attempt: number;
  work: Work;
}

export interface Answer {
  token?: string;
  challenge?: { kind: string; work?: Work };
}

export type Bot = Awaited<ReturnType<typeof openSession>>;

/** Opens a session and solves its first work. */
export async function openSession() {
  // Not WebCrypto, which a page on plain http lacks.
  ed25519.hashes.sha512 = sha512;
  const { secretKey, publicKey } = ed25519.keygen();
  const opening = { siteKey: SITE, action: ACTION, publicKey: toBase64url(publicKey) };
  const { response, status } = await post<Opened>('/bot-defense/sessions', opening, 'Bot');
  if (response.error) throw trouble(status);
  const { sessionId, nonce, attempt } = response;
  return {
    sessionId,
    work: await solve(response.work),
    /** The body of a step. `fields` are in signing order. */
    sign<Fields extends Record<string, string>>(step: string, fields: Fields) {
      const absent = step === 'verify' ? ['', ''] : [];
      const parts = [
        ...[LABEL, SITE, ACTION, sessionId, nonce].map(utf8ToBytes),
        uint32(attempt),
        ...[step, ...Object.values(fields), ...absent].map(utf8ToBytes),
      ];
      const message = concatBytes(...parts.flatMap((part) => [uint32(part.length), part]));
      return { nonce, ...fields, signature: toBase64url(ed25519.sign(message, secretKey)) };
    },
    send: (step: string, body: object) =>
      post<Answer>(`/bot-defense/sessions/${sessionId}/${step}`, body, 'Bot'),
  };
}

export async function solve({ seed, count, difficulty }: Work): Promise<string> {
  const input = concatBytes(fromBase64url(seed), new Uint8Array(8));
  const numbers = new DataView(input.buffer, 32);
  const target = Math.floor(0xffffffff / difficulty);
  const counters = [];
  for (let index = 0; index < count; index++) {
    numbers.setUint32(0, index);
    let counter = 0;
    for (; ; counter++) {
      numbers.setUint32(4, counter);
      if (new DataView(sha256(input).buffer).getUint32(0) <= target) break;
    }
    counters.push(uint32(counter));
    if (index % 4 === 3) await sleep(0);
  }
  return toBase64url(concatBytes(...counters));
}

export function toBase64url(bytes: Iterable<number>): string {
  const base64 = btoa(String.fromCharCode(...bytes));
  return base64.replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
}

function fromBase64url(text: string): Uint8Array {
  const binary = atob(text.replaceAll('-', '+').replaceAll('_', '/'));
  return Uint8Array.from(binary, (character) => character.charCodeAt(0));
}

function uint32(value: number): Uint8Array {
  return Uint8Array.of(value >>> 24, value >>> 16, value >>> 8, value);
}

const LABEL = 'bot-defense/v1/liveness';
const ACTION = 'register';
