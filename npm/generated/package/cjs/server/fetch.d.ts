import type { GuardError } from './errors.js';
import { type Calls, type Details } from './routes.js';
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
    requireToken<Req extends Request, Rest extends unknown[] = []>(options: Options<Req>, handler: (request: Req, verification: Verification, ...rest: Rest) => Eventually<Response>): Handler<Req, Rest>;
    /** Calls `handler` if the check allows the request. */
    check<Req extends Request, Rest extends unknown[] = []>(options: CheckingOptions<Req>, handler: (request: Req, decision: Decision, ...rest: Rest) => Eventually<Response>): Handler<Req, Rest>;
}
export declare function fetchGuard(calls: Calls, fieldName: string): FetchGuard;
export {};
