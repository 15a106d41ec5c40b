// Checks a token against the server's public keys.

import { fromBase64url } from '../bytes.js';
import { GuardError } from './errors.js';
import { insist, insistOnAction, objectIn, type Site, siteOf, tokenText } from './site.js';
import type { CommonOptions, Verification } from './types.js';

export interface OfflineOptions extends CommonOptions {
  siteKey: string;
  /** The server's setting `issuer`. By default `bot-defense`. */
  issuer?: string | undefined;
}

export interface OfflineVerifier {
  /** Rejects with a `GuardError` unless the token is good. **It stays good until it expires.** */
  verify(token: unknown, options: { action: string }): Promise<Verification>;
}

interface Claims extends Pick<Verification, 'action' | 'hostname' | 'method' | 'confidence'> {
  iss: string;
  aud: string;
  jti: string;
  exp: number;
  sub?: string;
  test?: boolean;
}

/** Needs no secret, and asks the server only for its keys. It cannot make a token one-use. */
export function createOfflineVerifier(options: OfflineOptions): OfflineVerifier {
  const { siteKey, issuer = 'bot-defense' } = options;
  const site = siteOf(options);
  insist(siteKey, 'siteKey is missing.');
  const keyWithId = keyCache(site);
  return {
    async verify(token, expected) {
      insistOnAction(expected?.action);
      const claims = await signedClaims(tokenText(token), keyWithId);
      if (claims.iss !== issuer || claims.aud !== siteKey) {
        throw new GuardError('invalid_token', "The token is another site's or issuer's.");
      }
      if (!(Date.now() < claims.exp * 1000)) {
        throw new GuardError('stale_token', 'The token has expired.');
      }
      const { jti: sessionId, sub: userId, action, hostname, method, confidence } = claims;
      const test = claims.test === true;
      const found = { sessionId, action, hostname, method, confidence, reasons: [], userId, test };
      const objection = site.objectionTo(found, expected.action);
      if (objection) throw objection;
      return found;
    },
  };
}

async function signedClaims(token: string, keyWithId: ReturnType<typeof keyCache>) {
  const [, header = '', claims = '', signature = ''] = token.match(JWT) ?? [];
  const { alg, kid } = decode(header) ?? {};
  const key = alg === 'EdDSA' && (await keyWithId(kid));
  const signed = new TextEncoder().encode(`${header}.${claims}`);
  if (key && (await crypto.subtle.verify('Ed25519', key, fromBase64url(signature), signed))) {
    return decode(claims) as unknown as Claims;
  }
  throw new GuardError('invalid_token', "The token is not signed by one of the server's keys.");
}

function decode(part: string) {
  // No base64 has such a length.
  if (part.length % 4 === 1) return undefined;
  return objectIn(new TextDecoder().decode(fromBase64url(part)));
}

/** An unknown id fetches the keys again, but seldom, since anyone can make one up. */
function keyCache(site: Site) {
  let keys = new Map<unknown, CryptoKey>();
  let fetchedAt = -Infinity;
  let fetching: Promise<void> | undefined;
  async function refresh() {
    type KeySet = { keys?: (JsonWebKey & { kid: string })[] };
    const set = await site.ask<KeySet>('/.well-known/jwks.json', {}, 3);
    insist(Array.isArray(set.keys), "The answer is not a bot-defense server's. Check server.");
    const imported = set.keys
      .filter(({ crv }) => crv === 'Ed25519')
      .map(async ({ kid, x = '' }) => {
        const bytes = fromBase64url(x);
        const key = await crypto.subtle.importKey('raw', bytes, 'Ed25519', false, ['verify']);
        return [kid, key] as const;
      });
    keys = new Map(await Promise.all(imported));
    fetchedAt = Date.now();
  }
  return async (id: unknown) => {
    if (Date.now() - fetchedAt > (keys.has(id) ? KEEP_KEYS_MS : LEAST_REFRESH_MS)) {
      fetching ??= refresh().finally(() => {
        fetching = undefined;
      });
      await fetching;
    }
    return keys.get(id);
  };
}

/** The signature's last character has spare bits. With them zero, a token has one spelling. */
const JWT = /^([\w-]+)\.([\w-]+)\.([\w-]{85}[AQgw])$/;
const KEEP_KEYS_MS = 5 * 60_000;
const LEAST_REFRESH_MS = 10_000;
