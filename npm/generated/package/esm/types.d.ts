import type { BotDefenseError } from './errors.js';
import type { Messages } from './languages/en.js';
export type Strategy = 'auto' | 'behavioral' | 'captcha' | 'liveness' | 'combined';
export type Method = 'behavioral' | 'work' | 'wait' | 'captcha' | 'liveness' | 'combined' | 'confirmation';
export interface ClientOptions {
    /** The bot-defense server, such as `https://verify.shop.example`. By default the page's origin. */
    server?: string | undefined;
    siteKey: string;
    /** What the visitor is doing, such as `register`. The backend checks it in the token. */
    action?: string | undefined;
    /** Your own data, which the backend gets with the token: up to 255 characters of `A-Za-z0-9_-`. */
    cdata?: string | undefined;
    /** One that the site's settings list. By default its first. */
    strategy?: Strategy | undefined;
    /** The signed-in user's JWT. Called before every request. */
    getBearerToken?: (() => BearerToken | Promise<BearerToken>) | undefined;
    /** Where a CAPTCHA or the confirmation appears if the server asks for one. By default, a dialog. */
    getCaptchaContainer?: (() => Element | null | undefined) | undefined;
    /** Runs the outside liveness check, and resolves to that service's id for it. */
    runLiveness?: ((request: LivenessRequest) => Promise<string>) | undefined;
    /** A worker file that the site serves, for a CSP that forbids `blob:`. */
    workerUrl?: string | undefined;
    /** Replaces any of the texts that the visitor is shown. */
    messages?: Partial<Messages> | undefined;
    /** Not for pages. A stand-in sets it for a widget whose backend expects no score. */
    recaptchaV2?: true | undefined;
    /** Not for pages. The part that earns tokens ahead describes the running call with it. */
    describeCall?: (() => {
        flags: number;
        leastAgeMs: number;
    }) | undefined;
}
export type BearerToken = string | null | undefined;
export interface LivenessRequest {
    /** Give this to the service as the check's reference. */
    nonce: string;
    sessionId: string;
    /** Aborted when the answer is no longer wanted. */
    signal: AbortSignal;
}
export interface Result {
    /** Send it to your backend, which can spend it once. */
    token: string;
    sessionId: string;
    method: Method;
    /** Rounded down to a tenth. For display only: the backend reads its own from the token. */
    confidence: number;
    /** How long the token could still be spent when it arrived. */
    expiresInMs?: number;
}
export type State = ({
    status: 'idle' | 'verifying' | 'captcha' | 'liveness' | 'verified';
}
/** `progress` runs from 0 to 1, through the work or the wait. A wait also has `secondsLeft`. */
 | {
    status: 'working' | 'waiting';
    progress: number;
    secondsLeft?: number;
} | {
    status: 'failed';
    error: BotDefenseError;
}) & {
    /** Set while the confirmation is shown. Its button waits under the status `captcha`. */
    confirmation?: true;
};
/** One request to the server, and its answer. */
export interface Exchange {
    url: string;
    /** The JSON that was sent, byte for byte. */
    body: string;
    /** Zero when no answer came. */
    status: number;
    response: unknown;
}
export interface ClientEvents {
    state: State;
    exchange: Exchange;
}
export interface Client {
    readonly state: State;
    /** Begins to listen. Nothing is loaded or sent before the visitor's first interaction. */
    start(): void;
    /** Earns a new token, starting the client if need be. Rejects with a `BotDefenseError`. */
    getToken(options?: {
        signal?: AbortSignal | undefined;
    }): Promise<Result>;
    /** Drops the session and the evidence, aborts `getToken`, and goes on listening. */
    reset(): void;
    /** As `reset`, and removes every listener from the page. */
    stop(): void;
    /** Returns the function that unsubscribes. */
    on<K extends keyof ClientEvents>(type: K, listener: (event: ClientEvents[K]) => void): () => void;
    /** The evidence as it would be sent now, for `decodeEvidence`. Undefined until there is any. */
    peekEvidence(): string | undefined;
}
