import { toBase64url } from '../bytes.js';
import { BotDefenseError } from '../errors.js';
import type { Host } from './contract.js';
import { post, type Reply, refusal } from './http.js';
import { Key } from './sdk.js';
import type { Solver } from './solver.js';
import type { AttemptOffer, Challenge, Opened, Step } from './wire.js';

export interface Session {
  id: string;
  nonce: string;
  purpose: string;
  /** Since when the server knows of this visit. */
  openedAt: number;
  offer: AttemptOffer;
  collectDevice: boolean | undefined;
  /** The step-up that the server waits for. It outlives an abort or a rate limit. */
  challenge?: Challenge | undefined;
  /**
   * Evidence that was refused without spending the attempt. It is kept as it was sent, and for this
   * session alone: that is the only repeat which the server does not take for a replay.
   */
  unscored?: string | undefined;
  /** The challenge is a confirmation, or the wait that follows one. */
  isConfirming?: boolean | undefined;
  /** Times are on the clock of `performance.now`. */
  challengedAt?: number;
  expiresAt: number;
  /** How long before its end the session is no longer worth starting an attempt in. */
  marginMs: number;
  sign(attempt: number, step: string, parts: string[]): string;
  send(step: Step, signal: AbortSignal): Promise<Reply>;
  /** Frees the key. */
  close(): void;
}

/** What a session is bound to, of the options that a page may change at the submit. */
export function purposeOf(host: Host): string {
  const { action, cdata, recaptchaV2 } = host.options();
  return `${action} ${cdata} ${recaptchaV2}`;
}

/**
 * Makes a key and opens a session with it, which takes over the age of the `earlier` one. That one
 * may be closed as soon as this has been called.
 */
export async function openSession(host: Host, solver: Solver, earlier?: Session): Promise<Session> {
  const { server = '', siteKey, action, cdata, strategy, recaptchaV2 } = host.options();
  const purpose = purposeOf(host);
  const url = `${server.replace(/\/+$/, '')}/bot-defense/sessions`;
  const key = Key.generate();
  if (!key) throw new BotDefenseError('unsupported', 'This browser has no random numbers.');
  let opened: Opened;
  try {
    const publicKey = toBase64url(key.publicBytes());
    const fields = {
      siteKey,
      publicKey,
      action: action || undefined,
      cdata,
      strategy,
      follows: earlier?.id,
      followsNonce: earlier?.nonce,
      followsSignature: earlier?.sign(0, 'follow', [publicKey]),
      recaptchaV2,
      algorithms: solver.algorithms,
    };
    const reply = await post(host, url, fields, host.signal);
    opened = reply.body as Opened;
    if (!opened?.sessionId) throw refusal(reply);
  } catch (error) {
    key.free();
    throw error;
  }
  const { sessionId: id, nonce, expiresInMs, collectDevice, ageMs = 0 } = opened;
  const session: Session = {
    id,
    nonce,
    purpose,
    openedAt: performance.now() - ageMs,
    offer: opened,
    collectDevice,
    expiresAt: performance.now() + expiresInMs,
    marginMs: Math.min(expiresInMs / 5, LONGEST_MARGIN_MS),
    sign: (attempt, step, parts) =>
      toBase64url(key.sign(siteKey, action ?? '', id, nonce, attempt, step, parts)),
    send([name, fields], signal) {
      const parts = Object.values(fields).map((value) => (value === true ? '1' : value || ''));
      const signature = session.sign(session.offer.attempt, name, parts);
      const body = { nonce, ...fields, signature };
      return post(host, `${url}/${id}/${name}`, body, signal);
    },
    close: () => key.free(),
  };
  return session;
}

const LONGEST_MARGIN_MS = 15_000;
