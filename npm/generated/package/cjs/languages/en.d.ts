/** Everything that the gate says. Later releases may add members. */
export interface Messages {
    /** While the check or its work is running. */
    verifying: string;
    /** During the server-timed wait. */
    waiting: string;
    /** Beside a CAPTCHA or a liveness check. */
    challenge: string;
    verified: string;
    /** `{count}` is the number of attempts left. */
    failed: string;
    /** `{when}` is a phrase such as "in 2 minutes". */
    rateLimited: string;
    offline: string;
    /** Trouble that trying again may mend. */
    error: string;
    /** Trouble that the visitor cannot mend. */
    unavailable: string;
    retry: string;
    skip: string;
    /** Beside the confirmation's button. */
    confirm?: string;
    confirmButton?: string;
    /** During the wait after a confirmation. `{when}` is a phrase such as "in 2 minutes". */
    confirmWaiting?: string;
    /** Closes the confirmation's dialog. */
    cancel?: string;
}
/** All that can be said before the engine has loaded. widget.js carries only these. */
export declare const early: {
    verifying: string;
    offline: string;
    error: string;
    retry: string;
    skip: string;
};
export declare const late: {
    waiting: string;
    challenge: string;
    verified: string;
    failed: string;
    rateLimited: string;
    unavailable: string;
    confirm: string;
    confirmButton: string;
    confirmWaiting: string;
    cancel: string;
};
declare const _default: {
    verifying: string;
    offline: string;
    error: string;
    retry: string;
    skip: string;
} & {
    waiting: string;
    challenge: string;
    verified: string;
    failed: string;
    rateLimited: string;
    unavailable: string;
    confirm: string;
    confirmButton: string;
    confirmWaiting: string;
    cancel: string;
};
export default _default;
