import type { GuardError } from './errors.js';
import { type Calls, type Details } from './routes.js';
interface Request {
    headers: Record<string, string | string[] | undefined>;
    ip?: string | undefined;
    method?: string | undefined;
    originalUrl?: string | undefined;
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
export declare function expressGuard(calls: Calls, fieldName: string): ExpressGuard;
export {};
