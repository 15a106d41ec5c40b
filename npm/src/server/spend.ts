import { GuardError } from './errors.js';
import { insist, insistOnAction, type Site, tokenText } from './site.js';
import type { SpendOptions, Verification } from './types.js';

interface Answer extends Pick<Verification, 'action' | 'hostname' | 'method' | 'reasons'> {
  success: unknown;
  'error-codes'?: string[];
  messages?: string[];
  score: number;
  session_id: string;
  user_id?: string;
  test?: boolean;
}

export async function spend(
  site: Site,
  secret: string,
  token: unknown,
  { action, userId, idempotencyKey }: SpendOptions,
): Promise<Verification> {
  insistOnAction(action);
  const body = new URLSearchParams({
    secret,
    response: tokenText(token),
    expected_action: action,
    // With it, a retry after a lost answer does not find the token spent.
    idempotency_key: idempotencyKey || crypto.randomUUID(),
    user_id: userId ?? '',
  });
  const answer = await site.ask<Answer>('/bot-defense/siteverify', { method: 'POST', body }, 3);
  if (answer.success === false) {
    const isStale = answer['error-codes']?.includes('timeout-or-duplicate');
    throw new GuardError(isStale ? 'stale_token' : 'invalid_token', `Refused: ${answer.messages}.`);
  }
  insist(answer.success === true, "The answer is not a bot-defense server's. Check server.");
  const verification = {
    sessionId: answer.session_id,
    action: answer.action,
    hostname: answer.hostname,
    method: answer.method,
    confidence: answer.score,
    reasons: answer.reasons,
    userId: answer.user_id,
    test: answer.test === true,
  };
  const objection = site.objectionTo(verification, action);
  if (objection) throw objection;
  return verification;
}
