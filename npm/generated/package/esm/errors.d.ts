/** Why there is no token. Later releases may add codes. */
export type ErrorCode = 'verification_failed' | 'rate_limited' | 'offline' | 'network' | 'timeout' | 'unavailable' | 'blocked' | 'unauthorized' | 'misconfigured' | 'unsupported' | 'skipped' | 'aborted';
interface Details {
    reason?: string;
    attemptsRemaining?: number;
    retryAfter?: number;
    cause?: unknown;
}
/** The only error that the client, the element and the React bindings report. */
export declare class BotDefenseError extends Error {
    readonly code: ErrorCode;
    /** The server's own error code, such as `origin_not_allowed`. */
    readonly reason?: string;
    /** With `verification_failed`: the attempts left in this session. */
    readonly attemptsRemaining?: number;
    /** With `rate_limited` and `unavailable`: the seconds to wait. */
    readonly retryAfter?: number;
    constructor(code: ErrorCode, message: string, details?: Details);
    /** Each separately loaded file has its own copy of this class, so `instanceof` goes by name. */
    static [Symbol.hasInstance](value: unknown): boolean;
}
export {};
