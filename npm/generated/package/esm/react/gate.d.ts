import { type ForwardRefExoticComponent, type ReactNode, type RefAttributes } from 'react';
import { BotDefenseError } from '../errors.js';
import type { Client, ClientOptions, LivenessRequest, Result } from '../types.js';
export interface BotDefenseGateProps extends Omit<ClientOptions, 'getCaptchaContainer' | 'runLiveness'> {
    /** Called before the held submit goes on. */
    onSuccess?: ((sessionId: string, result: Result) => void) | undefined;
    /** Called whenever a check ends without a token. A skip has the code `skipped`. */
    onFailure?: ((error: BotDefenseError) => void) | undefined;
    /** Offers a button that lets the submit go on with no token. */
    allowSkip?: boolean | undefined;
    /** The form field that gets the token. By default `bot-defense-response`. */
    fieldName?: string | undefined;
    /** The id of the form, if the gate is neither inside it nor around it. */
    form?: string | undefined;
    /** By default, the page's language. */
    lang?: string | undefined;
    /** The outside liveness service's component, shown when the server asks for that step. */
    renderLiveness?: ((slot: LivenessSlot) => ReactNode) | undefined;
    className?: string | undefined;
    children?: ReactNode;
}
export interface LivenessSlot extends LivenessRequest {
    /** Call with the service's id for the finished check. */
    complete(id: string): void;
    /** Call if the check cannot run. */
    fail(): void;
}
export interface BotDefenseGateHandle {
    /** Earns a token without a submit, showing the status and calling the callbacks as usual. */
    getToken(): Promise<Result>;
    /** Drops the session and the evidence, and clears the status. */
    reset(): void;
    /** For watching the state, the evidence and the requests. */
    readonly client: Client;
}
/** Holds the submit of the form around it, or of a form among its children, until it has a token. */
export declare const BotDefenseGate: ForwardRefExoticComponent<BotDefenseGateProps & RefAttributes<BotDefenseGateHandle>>;
