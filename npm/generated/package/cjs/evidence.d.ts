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
    /** How input arrived, and what the browser is. Format 1 has none. */
    signals?: Record<(typeof FLAGS)[number], boolean> & Record<(typeof PRESSES)[number], number>;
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
declare const FLAGS: readonly ['refused', 'keylessText', 'shiftlessKey', 'finger', 'unpromptedSubmit', 'unfocusedFill', 'earlyActivation', 'evaluatedScript', 'debugger', 'driverGlobals', 'webdriverPatched', 'headlessScreen', 'emulatedScreen', 'platformDiffers', 'blink', 'handheld'];
declare const PRESSES: readonly ['presses', 'centredPresses', 'forcelessPresses', 'pointTouches'];
export {};
