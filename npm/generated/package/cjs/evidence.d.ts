/** Everything that the `evidence` field of a request holds. Times are milliseconds. */
export interface Evidence {
    durationMs: number;
    webdriver: boolean;
    touchScreen: boolean;
    clockStepUs: number;
    firstInputMs: number;
    counts: Record<(typeof COUNTS)[number], number>;
    /** Each is relative to the one before. */
    pointer: (Step & {
        kind: (typeof KINDS)[number];
        device: (typeof DEVICES)[number];
    })[];
    scroll: Step[];
    /** Holds and gaps are each sorted: their order never leaves the page. */
    keys: {
        holdsMs: number[];
        gapsMs: number[];
        rollovers: number;
        duringPointer: number;
    };
}
interface Step {
    dt: number;
    dx: number;
    dy: number;
}
/** Reads the output of `peekEvidence`, or a request's `evidence`, to show it to a visitor. */
export declare function decodeEvidence(encoded: string): Evidence;
declare const COUNTS: readonly ['focus', 'visibility', 'paste', 'autofill', 'composition', 'untrusted'];
declare const KINDS: readonly ['move', 'down', 'up'];
declare const DEVICES: readonly ['mouse', 'touch', 'pen', 'other'];
export {};
