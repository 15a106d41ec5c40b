// What the visitor has done so far, as far as it decides when to earn a token.

import { UNPROMPTED_SUBMIT } from '../signals/flags.js';

/** Times are those of `Date.now`, which goes on while a device sleeps, as a token's life does. */
export interface Presence {
  /** The last sign of the visitor, or 0. */
  seenAt: number;
  /** The last change to a field, or 0. */
  enteredAt: number;
  /** The signals of a token that is asked for now: none, once the visitor has done anything. */
  flags(): number;
}

export function watchPresence(signal: AbortSignal): Presence {
  /** A click just before, as in a single-page app, leaves the page active for a while. */
  const explainedUntil = navigator.userActivation?.isActive ? Date.now() + ACTIVATION_MS : 0;
  let moves = 0;
  let hasActed = false;
  const presence: Presence = {
    seenAt: 0,
    enteredAt: 0,
    // As for a script's submit in ../signals/input.ts, but it ends with the first input: here it
    // was the page that asked early, and a later token must not pay for that. Activation with no
    // input is not held against the visitor, since a screen reader causes it.
    flags: () => (hasActed || moves > 2 || Date.now() < explainedUntil ? 0 : UNPROMPTED_SUBMIT),
  };
  function hear({ type, isTrusted, target }: Event) {
    if (type === 'input') presence.enteredAt = Date.now();
    if (!isTrusted) return;
    presence.seenAt = Date.now();
    if (type === 'pointermove') moves++;
    // With the focus outside, the visitor can act unseen: in a frame or an extension.
    else if (type === 'blur') hasActed ||= target === window;
    else hasActed ||= ACTIONS.includes(type);
  }
  for (const type of [...ACTIONS, 'pointermove', 'blur', 'focus', 'visibilitychange']) {
    addEventListener(type, hear, { capture: true, passive: true, signal });
  }
  return presence;
}

const ACTIONS = ['pointerdown', 'click', 'keydown', 'input', 'wheel'];
/** How long Chromium keeps a page active after an input. */
const ACTIVATION_MS = 5000;
