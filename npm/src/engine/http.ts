import { withScope } from '../abort.js';
import { BotDefenseError, type ErrorCode } from '../errors.js';
import type { Host } from './contract.js';
import type { Refused } from './wire.js';

export interface Reply {
  status: number;
  body: unknown;
}

/** Posts JSON, and repeats the request while its reply is lost or the server is briefly down. */
export async function post(
  host: Host,
  url: string,
  fields: object,
  signal: AbortSignal,
): Promise<Reply> {
  // The values as they are: old libraries give arrays and strings a `toJSON` that encodes them twice.
  const body = JSON.stringify(fields, function (key) {
    return this[key];
  });
  for (let tries = 1; ; tries++) {
    const headers = await headersFor(host, signal);
    let reply: Reply = { status: 0, body: undefined };
    let cause: unknown;
    try {
      reply = await withScope([signal], REQUEST_LIMIT_MS, async (signal) => {
        const response = await fetch(url, { ...REQUEST, headers, body, signal });
        // A proxy's error page is not JSON, but its status still says what happened.
        const parsed = response.json().catch((error) => {
          if (response.ok) throw error;
        });
        return { status: response.status, body: await parsed };
      });
    } catch (error) {
      cause = error;
    }
    host.onExchange({ url, body, status: reply.status, response: reply.body });
    const retryAfterMs = ((reply.body as Refused | undefined)?.retryAfter ?? 0) * 1000;
    const isPassing = !reply.status || (reply.status >= 500 && retryAfterMs <= LONGEST_PAUSE_MS);
    if (isPassing && tries < MAX_TRIES) {
      await sleep(Math.max(retryAfterMs, tries * 400) + Math.random() * 200, signal);
    } else if (reply.status) {
      return reply;
    } else if (cause instanceof BotDefenseError) {
      throw cause;
    } else {
      const message = `No answer from ${url}. Is this page's origin among the site's origins?`;
      throw new BotDefenseError(navigator.onLine ? 'network' : 'offline', message, { cause });
    }
  }
}

/** The error that a refusal stands for. */
export function refusal({ status, body }: Reply): BotDefenseError {
  const { error: reason, message, retryAfter, attemptsRemaining } = (body ?? {}) as Refused;
  let code: ErrorCode = CODES[status] ?? (status >= 500 ? 'unavailable' : 'misconfigured');
  if (reason === 'blocked') code = reason;
  if (attemptsRemaining !== undefined) code = 'verification_failed';
  const details = { reason, retryAfter, attemptsRemaining };
  return new BotDefenseError(code, message ?? `The server answered ${status}.`, details);
}

/** For a part of the SDK that is loaded when it is needed. */
export function orNetworkError<T>(loading: Promise<T>): Promise<T> {
  return loading.catch((cause) => {
    throw new BotDefenseError('network', 'No answer from the server.', { cause });
  });
}

export function sleep(ms: number, signal: AbortSignal): Promise<unknown> {
  return withScope([signal], undefined, () => new Promise((wake) => setTimeout(wake, ms)));
}

async function headersFor(host: Host, signal: AbortSignal): Promise<Record<string, string>> {
  const bearer = await withScope([signal], REQUEST_LIMIT_MS, async () => {
    try {
      return await host.options().getBearerToken?.();
    } catch (cause) {
      throw new BotDefenseError('unauthorized', 'getBearerToken failed.', { cause });
    }
  });
  return {
    'content-type': 'application/json',
    ...(bearer && { authorization: `Bearer ${bearer}` }),
  };
}

const REQUEST: RequestInit = {
  method: 'POST',
  credentials: 'omit',
  // The page's path and query are none of the server's business.
  referrerPolicy: 'origin',
};
const CODES: Record<number, ErrorCode> = {
  401: 'unauthorized',
  409: 'unavailable',
  410: 'timeout',
  429: 'rate_limited',
};
const REQUEST_LIMIT_MS = 10_000;
const MAX_TRIES = 3;
const LONGEST_PAUSE_MS = 2000;
