/* tslint:disable */
/* eslint-disable */

/**
 * Listens to a window until it is freed. Times are on the clock of `Event.timeStamp`.
 */
export class Collector {
    free(): void;
    /**
     * Reads the pointer moves that are waiting. Call it about once a second while they come.
     */
    catchUp(): void;
    /**
     * The evidence up to `now_ms`, encoded: in format 2 with `flags` and `counts`, and in format 1
     * if there are no counts.
     */
    encode(now_ms: number, flags: number, counts?: Uint8Array | number[] | null): Uint8Array;
    /**
     * Whether the evidence so far would probably lead to a step-up. This is a guess that only
     * decides whether to work ahead: the detector is never in the browser.
     */
    looksThin(): boolean;
    /**
     * Starts a recording at `start_ms`.
     */
    constructor(window: Window, start_ms: number);
    /**
     * Records an event that happened while this module was loading.
     */
    observe(event: Event): void;
    /**
     * Forgets everything, and records anew from `at_ms`.
     */
    restart(at_ms: number): void;
    /**
     * Forgets the samples before `at_ms`.
     */
    trimBefore(at_ms: number): void;
}

/**
 * A fresh Ed25519 key for one session.
 */
export class Key {
    private constructor();
    free(): void;
    /**
     * Makes a key, unless the browser has no source of randomness.
     */
    static generate(): Key | undefined;
    /**
     * The half that opens the session.
     */
    publicBytes(): Uint8Array;
    /**
     * Signs the `fields` of one `step`, bound to one attempt of one session.
     */
    sign(site: string, action: string, session_id: string, nonce: string, attempt: number, step: string, fields: string[]): Uint8Array;
}

/**
 * The first counter that solves puzzle `index` among the `tries` from `from`, or `from + tries`.
 *
 * The seed comes as eight big-endian words. With numbers alone in its signature, a worker can call
 * this on a bare instance of the module, without the generated bindings.
 */
export function search(s0: number, s1: number, s2: number, s3: number, s4: number, s5: number, s6: number, s7: number, difficulty: number, index: number, from: number, tries: number): number;

export const imports: WebAssembly.Imports;
export function bindExports(exports: object): void;
