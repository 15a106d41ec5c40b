import type { Client, ClientOptions } from './types.js';
/** Makes a client. It does nothing until `start` or `getToken` is called. */
export declare function createClient(options: ClientOptions): Client;
export { BotDefenseError, type ErrorCode } from './errors.js';
export { decodeEvidence, type Evidence } from './evidence.js';
export type { Messages } from './languages/en.js';
export type { Client, ClientOptions, Exchange, LivenessRequest, Method, Result, State, Strategy, } from './types.js';
