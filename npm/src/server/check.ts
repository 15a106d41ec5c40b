import { GuardError } from './errors.js';
import { signedParts } from './signature.js';
import { insist, insistOnAction, LONGEST_TOKEN, type Site } from './site.js';
import type { CheckOptions, Decision } from './types.js';

export async function check(
  site: Site,
  secret: string,
  { fieldName, ruleHeaders }: { fieldName: string; ruleHeaders: string[] },
  options: CheckOptions,
): Promise<Decision> {
  const { action, ip, headers, requireToken, formMs, hadActivity } = options;
  insistOnAction(action);
  insist(ip, "ip must be the visitor's address, and it is missing.");
  const header = (name: string) =>
    typeof headers.get === 'function' ? headers.get(name) : [Reflect.get(headers, name)].flat()[0];
  const names = [...READ_HEADERS, ...ruleHeaders];
  const read = Object.fromEntries(names.map((name) => [name, bounded(header(name), 512)]));
  const signed = signedParts(options);
  const body = JSON.stringify({
    action,
    ip,
    ...signed,
    headers: { ...read, ...signed?.headers },
    token: bounded(options.token, LONGEST_TOKEN + 1),
    userId: bounded(options.userId),
    // A session's id is often a credential.
    sessionId: await keyedHash(secret, options.sessionId),
    payloadHash: await keyedHash(secret, canonical(options.payload, fieldName)),
    requireToken,
    formMs,
    hadActivity,
  });
  const authorization = `Bearer ${String.fromCharCode(...utf8(secret))}`;
  const request = { method: 'POST', headers: { authorization, 'content-type': JSON_TYPE }, body };
  // Once only: each check counts against the visitor's limit, and may spend the token.
  const answer = await site.ask<Decision>('/bot-defense/check', request, 1);
  insist(
    ACTIONS.includes(answer.action),
    "The answer is not a bot-defense server's. Check server.",
  );

  const { verification, ...decision } = answer;
  if (!verification) return decision;
  const objection = site.objectionTo(verification, action);
  if (!objection) {
    return {
      ...decision,
      verification: { ...verification, userId: verification.userId ?? undefined },
    };
  }
  // The server let the request through on a token that does not count here.
  const reasons = [...decision.reasons, objection.code];
  if (!decision.wouldBe) return { ...decision, reasons, action: 'CAPTCHA' };
  // Monitor-only mode spares a request its risk, and not a token that the route demands.
  return { ...decision, reasons, wouldBe: 'CAPTCHA', action: requireToken ? 'CAPTCHA' : 'ALLOW' };
}

/** Gives back a decision that allows, and throws any other. */
export function enforce(decision: Decision): Decision {
  const { action, score, reasons, retryAfter } = decision;
  if (action === 'ALLOW') return decision;
  const message = `${action} at a score of ${score}: ${reasons.join(', ')}.`;
  const isMethod = action === 'CAPTCHA' && reasons.includes('method_refused');
  throw new GuardError(isMethod ? 'method_refused' : REFUSALS[action], message, { retryAfter });
}

/** A visitor's value as text that the server will take, whatever its type, length or encoding. */
function bounded(value: unknown, longest = 256): string | undefined {
  if (value === undefined || value === null) return undefined;
  const text = typeof value === 'object' ? JSON.stringify(value) : String(value);
  return new TextDecoder().decode(utf8(text.trim().slice(0, longest)));
}

/** The same text for the same fields, in any order and with any token. */
function canonical(payload: unknown, fieldName: string): string | Bytes | undefined {
  if (payload instanceof Uint8Array) return payload as Bytes;
  if (typeof payload !== 'object' || !payload) return `${payload ?? ''}`;
  const isForm = payload instanceof URLSearchParams || payload instanceof FormData;
  const fields = (isForm ? [...payload] : Object.entries(payload))
    .filter(([name]) => name !== fieldName)
    .map(([name, value]) => JSON.stringify([name, value instanceof Blob ? value.size : value]));
  return fields.sort().join();
}

async function keyedHash(secret: string, data: string | Bytes | undefined) {
  if (!data?.length) return undefined;
  const algorithm = { name: 'HMAC', hash: 'SHA-256' };
  const key = await crypto.subtle.importKey('raw', utf8(secret), algorithm, false, ['sign']);
  const mac = await crypto.subtle.sign('HMAC', key, typeof data === 'string' ? utf8(data) : data);
  return btoa(String.fromCharCode(...new Uint8Array(mac)));
}

type Bytes = Uint8Array<ArrayBuffer>;

function utf8(text: string): Bytes {
  return new TextEncoder().encode(text);
}

const READ_HEADERS = ['user-agent', 'accept-language'];
const JSON_TYPE = 'application/json';
const ACTIONS = ['ALLOW', 'CAPTCHA', 'RATE_LIMIT', 'BLOCK'];
const REFUSALS = {
  CAPTCHA: 'challenge_required',
  RATE_LIMIT: 'rate_limited',
  BLOCK: 'blocked',
} as const;
