// Middleware for Express 4 and 5. The types say only what is used, so Express's own are not needed.

import { enforce } from './check.js';
import type { GuardError } from './errors.js';
import { answerFor, type Calls, type Details, isRefusal, TOKEN_NAME } from './routes.js';
import { insistOnAction } from './site.js';

interface Request {
  headers: Record<string, string | string[] | undefined>;
  ip?: string | undefined;
  method?: string | undefined;
  originalUrl?: string | undefined;
  // biome-ignore lint/suspicious/noExplicitAny: as in Express, where a parser decides
  body?: any;
}

interface Response {
  locals: Record<string, unknown>;
  writeHead(status: number, headers: Record<string, string>): unknown;
  end(body: string): unknown;
}

/** It names no types of its own, which Express would then infer for the handlers after it. */
type Middleware = (request: unknown, response: unknown, next: (error?: unknown) => void) => void;

interface Options<Req, Res> {
  action: string;
  /** Answers a refused request, in place of the JSON. */
  onRefusal?: ((error: GuardError, request: Req, response: Res) => unknown) | undefined;
}

interface CheckingOptions<Req, Res> extends Options<Req, Res> {
  /** Asks for a challenge whenever there is no good token. */
  requireToken?: boolean | undefined;
  details?: ((request: Req) => Details | Promise<Details>) | undefined;
}

/** Put these after the body's parser. The token may be in the body or in a header. */
export interface ExpressGuard {
  /** Lets a request on once its token is spent. `res.locals.botDefense` is the `Verification`. */
  requireToken<Req = Request, Res = Response>(options: Options<Req, Res>): Middleware;
  /** Lets a request on if the check allows it. `res.locals.botDefense` is the `Decision`. */
  check<Req = Request, Res = Response>(options: CheckingOptions<Req, Res>): Middleware;
}

export function expressGuard(calls: Calls, fieldName: string): ExpressGuard {
  const tokenOf = ({ headers, body }: Request) => headers[TOKEN_NAME] || body?.[fieldName];
  return {
    requireToken: (options) =>
      middleware(options, (request) => calls.spend(tokenOf(request), { action: options.action })),
    check: (options) =>
      middleware(options, async (request) => {
        const { action, requireToken, details } = options;
        const { ip, headers, method, originalUrl: url, body: payload } = request;
        const token = tokenOf(request);
        const known = { action, requireToken, ip, headers, method, url, payload, token };
        return enforce(await calls.check({ ...(await details?.(request)), ...known }));
      }),
  };
}

function middleware<Req, Res>(
  { action, onRefusal }: Options<Req, Res>,
  admit: (request: Req & Request) => Promise<unknown>,
): Middleware {
  insistOnAction(action);
  async function isAdmitted(request: Req & Request, response: Res & Response) {
    try {
      response.locals.botDefense = await admit(request);
      return true;
    } catch (error) {
      if (!isRefusal(error)) throw error;
      if (onRefusal) await onRefusal(error, request, response);
      else {
        const { status, headers, body } = answerFor(error);
        response.writeHead(status, headers);
        response.end(body);
      }
      return false;
    }
  }
  return (request, response, next) => {
    isAdmitted(request as Req & Request, response as Res & Response).then(
      (admitted) => admitted && next(),
      // To Express, `next` with nothing, or with 'route', means "go on".
      (cause) => next(cause instanceof Error ? cause : new Error('A callback threw.', { cause })),
    );
  };
}
