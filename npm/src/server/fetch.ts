// Wrappers for handlers that take a `Request` and give a `Response`.

import { enforce } from './check.js';
import type { GuardError } from './errors.js';
import { answerFor, type Calls, type Details, isRefusal, TOKEN_NAME } from './routes.js';
import { insistOnAction, objectIn } from './site.js';
import type { Decision, Verification } from './types.js';

type Eventually<T> = T | Promise<T>;
type Handler<Req, Rest extends unknown[]> = (request: Req, ...rest: Rest) => Promise<Response>;

interface Options<Req> {
  action: string;
  /** Answers a refused request, in place of the JSON. */
  onRefusal?: ((error: GuardError, request: Req) => Eventually<Response>) | undefined;
}

/** `rest` are the framework's own further arguments, of whatever types a callback names. */
interface CheckingOptions<Req> extends Options<Req> {
  /** The visitor's address, which a `Request` lacks. Believe only a header that your proxy sets. */
  ip(request: Req, ...rest: never[]): string | null | undefined;
  /** Asks for a challenge whenever there is no good token. */
  requireToken?: boolean | undefined;
  /** Gets a copy of the request. Parse it as the handler does, so that both see the same user. */
  details?: ((copy: Request, ...rest: never[]) => Eventually<Details>) | undefined;
}

/** The token may be in a header, or in a form or JSON body of up to 1 MiB. The body stays unread. */
export interface FetchGuard {
  /** Calls `handler` once the request's token is spent. */
  requireToken<Req extends Request, Rest extends unknown[] = []>(
    options: Options<Req>,
    handler: (request: Req, verification: Verification, ...rest: Rest) => Eventually<Response>,
  ): Handler<Req, Rest>;
  /** Calls `handler` if the check allows the request. */
  check<Req extends Request, Rest extends unknown[] = []>(
    options: CheckingOptions<Req>,
    handler: (request: Req, decision: Decision, ...rest: Rest) => Eventually<Response>,
  ): Handler<Req, Rest>;
}

export function fetchGuard(calls: Calls, fieldName: string): FetchGuard {
  return {
    requireToken: (options, handler) =>
      wrap(options, handler, async (request) => {
        const token = request.headers.get(TOKEN_NAME) || (await fieldsOf(request))[fieldName];
        return calls.spend(token, { action: options.action });
      }),
    check: (options, handler) =>
      wrap(options, handler, async (request, rest) => {
        const { action, requireToken, details } = options;
        const { headers, method, url } = request;
        const payload = await fieldsOf(request);
        const token = headers.get(TOKEN_NAME) || payload[fieldName];
        const ip = options.ip(request, ...rest);
        const known = { action, requireToken, ip, headers, method, url, payload, token };
        const given = await details?.(request.clone(), ...rest);
        return enforce(await calls.check({ ...given, ...known }));
      }),
  };
}

function wrap<Req extends Request, Rest extends unknown[], Finding>(
  { action, onRefusal }: Options<Req>,
  handler: (request: Req, finding: Finding, ...rest: Rest) => Eventually<Response>,
  admit: (request: Req, rest: never[]) => Promise<Finding>,
): Handler<Req, Rest> {
  insistOnAction(action);
  return async (request, ...rest) => {
    let finding: Finding;
    try {
      finding = await admit(request, rest as unknown as never[]);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      if (onRefusal) return onRefusal(error, request);
      const { body, ...head } = answerFor(error);
      return new Response(body, head);
    }
    return handler(request, finding, ...rest);
  };
}

/** A body that is too large, or is neither a form nor JSON, has no fields. */
async function fieldsOf(request: Request): Promise<Record<string, unknown>> {
  const reader = request.clone().body?.getReader();
  const chunks: BlobPart[] = [];
  let size = 0;
  for (let next = await reader?.read(); next?.value; next = await reader?.read()) {
    size += next.value.length;
    if (size > LARGEST_BODY) {
      // Not awaited: it settles only when the handler's copy has ended too.
      reader?.cancel().catch(() => {});
      return {};
    }
    chunks.push(next.value);
  }
  const body = new Blob(chunks);
  // As `request.json()` does, this ignores the content type.
  const json = objectIn(await body.text());
  if (json) return json;
  const headers = { 'content-type': request.headers.get('content-type') ?? '' };
  return new Response(body, { headers }).formData().then(firstValues, () => ({}));
}

/** Of fields with one name, the first, as `FormData.get` gives it to the handler. */
function firstValues(form: FormData) {
  return Object.fromEntries([...form].reverse());
}

const LARGEST_BODY = 1024 * 1024;
