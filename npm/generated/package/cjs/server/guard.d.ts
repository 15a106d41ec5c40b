import { type ExpressGuard } from './express.js';
import { type FetchGuard } from './fetch.js';
import { type Calls } from './routes.js';
import type { GuardOptions } from './types.js';
export interface Guard extends Calls {
    express: ExpressGuard;
    fetch: FetchGuard;
}
/** One site's backend calls. It sends nothing yet, and throws at once if an option is wrong. */
export declare function createGuard(options: GuardOptions): Guard;
