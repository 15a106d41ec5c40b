/** Why there is no token. Later releases may add codes. */
export type ErrorCode =
  | 'verification_failed'
  | 'rate_limited'
  | 'offline'
  | 'network'
  | 'timeout'
  | 'unavailable'
  | 'blocked'
  | 'unauthorized'
  | 'misconfigured'
  | 'unsupported'
  | 'skipped'
  | 'aborted';

interface Details {
  reason?: string;
  attemptsRemaining?: number;
  retryAfter?: number;
  cause?: unknown;
}

const NAME = 'BotDefenseError';

/** The only error that the client, the element and the React bindings report. */
export class BotDefenseError extends Error {
  declare readonly code: ErrorCode;
  /** The server's own error code, such as `origin_not_allowed`. */
  declare readonly reason?: string;
  /** With `verification_failed`: the attempts left in this session. */
  declare readonly attemptsRemaining?: number;
  /** With `rate_limited` and `unavailable`: the seconds to wait. */
  declare readonly retryAfter?: number;

  constructor(code: ErrorCode, message: string, details?: Details) {
    super(message);
    Object.assign(this, details, { code, name: NAME });
  }

  /** Each separately loaded file has its own copy of this class, so `instanceof` goes by name. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return (value as Error | undefined)?.name === NAME;
  }
}
