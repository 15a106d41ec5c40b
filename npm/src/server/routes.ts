// What the Express middleware and the Fetch wrappers share.

import { GuardError } from './errors.js';
import type { CheckOptions, Decision, SpendOptions, Verification } from './types.js';

export interface Calls {
  /** Spends a token, once. Rejects with a `GuardError` unless it is good for this action. */
  spend(token: unknown, options: SpendOptions): Promise<Verification>;
  /** Scores a request and counts it against the limits. Acting on the decision is up to you. */
  check(options: CheckOptions): Promise<Decision>;
}

/** What only your application knows about a request. */
export type Details = Pick<CheckOptions, 'userId' | 'sessionId' | 'formMs' | 'hadActivity'>;

export const TOKEN_NAME = 'bot-defense-response';

/** A mistake in the set-up is no refusal: it goes to the framework, which logs it. */
export function isRefusal(error: unknown): error is GuardError {
  return error instanceof GuardError && error.code !== 'misconfigured';
}

export function answerFor(error: GuardError) {
  // The visitor is told something general, so these causes must reach the operator.
  if (['unavailable', 'test_token', 'wrong_hostname'].includes(error.code)) {
    console.error(`bot-defense: ${error.message}`);
  }
  const headers: Record<string, string> = { 'content-type': 'application/json' };
  if (error.retryAfter !== undefined) headers['retry-after'] = `${error.retryAfter}`;
  return { status: error.status, headers, body: JSON.stringify(error) };
}
