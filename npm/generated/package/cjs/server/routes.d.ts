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
export declare const TOKEN_NAME = "bot-defense-response";
/** A mistake in the set-up is no refusal: it goes to the framework, which logs it. */
export declare function isRefusal(error: unknown): error is GuardError;
export declare function answerFor(error: GuardError): {
    status: number;
    headers: Record<string, string>;
    body: string;
};
