import type { Client, ClientOptions, State } from '../types.js';
export interface BotDetection {
    state: State;
    /** Earns a new token. Call it once for each submit. Its identity never changes. */
    getToken: Client['getToken'];
    reset: Client['reset'];
    /** For watching the evidence and the requests. */
    client: Client;
}
/** Listens to the page while the component is mounted. It shows no status: `state` is yours to show. */
export declare function useBotDetection(options: ClientOptions): BotDetection;
/** One client for the component's life. Only an option that a session is bound to resets it. */
export declare function useClient(options: ClientOptions): Client;
/** The value of the last committed render, so that inline callbacks restart nothing. */
export declare function useLatest<T>(value: T): {
    readonly current: T;
};
