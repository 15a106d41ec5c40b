import { BotDefenseError } from './errors.js';
import type { Messages } from './languages/en.js';
import type { Client, ClientOptions, Result } from './types.js';
declare const Base: typeof HTMLElement;
/** `<bot-defense-gate>`: holds its form's submit until the token is in a hidden field. */
export declare class BotDefenseGateElement extends Base {
    static readonly observedAttributes: string[];
    /** Replaces any of the gate's texts. */
    messages?: Partial<Messages>;
    getBearerToken?: ClientOptions['getBearerToken'];
    /** While it runs, the child with `slot="liveness"` is shown. */
    runLiveness?: ClientOptions['runLiveness'];
    /** Not for pages: the attribute `ahead` sets it. */
    describeCall?: ClientOptions['describeCall'];
    /** For watching the state, the evidence and the requests. */
    readonly client: Client;
    private gate;
    /** Earns a token without a submit, showing the status and firing the events as usual. */
    getToken(): Promise<Result>;
    /** Drops the session and the evidence, and clears the status. */
    reset(): void;
    connectedCallback(): void;
    disconnectedCallback(): void;
    attributeChangedCallback(_name: string, before: string | null, after: string | null): void;
}
declare global {
    interface HTMLElementTagNameMap {
        'bot-defense-gate': BotDefenseGateElement;
    }
    interface GlobalEventHandlersEventMap {
        'bot-defense-success': CustomEvent<Result>;
        'bot-defense-failure': CustomEvent<BotDefenseError>;
    }
}
export {};
