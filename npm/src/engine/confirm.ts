// The visible step: one button, and then the work and the wait in sight of the visitor.

import { CONFIRM_BUTTON, isInReach } from '../gate/reach.js';
import { loadPanel } from '../parts/bundled-sdk.js';
import type { State } from '../types.js';
import type { Call } from './challenge.js';
import { orNetworkError } from './http.js';

/**
 * Shows the step until the call ends. If it `asks`, this resolves once the button is pressed, with
 * no time limit.
 */
export async function showConfirmation(call: Call, asks: boolean): Promise<void> {
  const { host, signal, report } = call;
  // Statuses that every page knows, so that one written for a CAPTCHA shows its container.
  const first: State = { status: asks ? 'captcha' : 'verifying', confirmation: true };
  let render: ((state: State) => void) | undefined;
  call.isConfirming = true;
  call.report = (state) => {
    state.confirmation = true;
    report(state);
    render?.(state);
  };
  call.report(first);
  let view = host.options().getCaptchaContainer?.();
  // A gate has the button itself, unless the page hides the gate or its script is an older one.
  // One that asks ahead of the submit can wait behind whatever covers it.
  if (!isInReach(view, asks && !host.options().describeCall?.().leastAgeMs)) {
    const { openPanel } = await orNetworkError(loadPanel());
    [view, render] = await openPanel(host.options, signal, call.dismiss);
    render(first);
  }
  if (!asks) return;
  await new Promise<void>((resolve) => {
    const hear = (event: Event) => {
      // The second half of a double click was meant for the submit button that was here before.
      const isMeant = event.isTrusted && (event as MouseEvent).detail < 2;
      if (isMeant && (event.composedPath()[0] as Element).matches(CONFIRM_BUTTON)) resolve();
    };
    view?.addEventListener('click', hear, { signal });
  });
  call.report({ status: 'verifying' });
}
