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
export const early = {
  verifying: 'Checking that you are not a bot…',
  offline: 'You are offline. Reconnect, then try again.',
  error: 'The check could not be completed. Please try again.',
  retry: 'Try again',
  skip: 'Skip the check',
};

export const late = {
  waiting: 'This browser needs a little longer. Please wait…',
  challenge: 'Please complete the check to continue.',
  verified: 'Check complete.',
  failed: 'The check did not succeed. Attempts left: {count}.',
  rateLimited: 'Too many attempts. Try again {when}.',
  unavailable: 'The check is not available. Try again later, or contact this site.',
  confirm: 'Please confirm that you are not a bot.',
  confirmButton: 'I am not a bot',
  confirmWaiting: 'Please keep this page open. It will continue {when}.',
  cancel: 'Cancel',
};

export default /* @__PURE__ */ Object.assign({}, early, late) satisfies Required<Messages>;
