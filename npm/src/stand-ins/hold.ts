// Holds a submit or a press that comes while a widget has no good token, and repeats it afterwards.

import { release } from '../gate/form.js';

export interface HoldOptions {
  signal: AbortSignal;
  /** The widget's place in the page. */
  frame: HTMLElement;
  holdsSubmit(): boolean;
  holdsPress(): boolean;
  onHold(): void;
}

/** Returns the function that repeats what was held last, if anything was. */
export function holdActions(options: HoldOptions): () => void {
  const { signal, frame } = options;
  let repeat: (() => void) | undefined;
  let isRepeating = false;

  function hold(event: Event, again: () => void) {
    if (isRepeating) return;
    event.preventDefault();
    event.stopImmediatePropagation();
    repeat = again;
    options.onHold();
  }

  function hearSubmit(event: SubmitEvent) {
    const form = frame.closest('form');
    const { submitter } = event;
    if (!form || form !== event.target || submitter?.hasAttribute('formnovalidate')) return;
    if (options.holdsSubmit()) hold(event, () => form.isConnected && release({ form, submitter }));
  }

  // Many pages send the token from a button's handler, with no submit.
  function hearPress(event: Event) {
    const button = (event.target as Element).closest?.<HTMLElement>(BUTTON);
    if (!button || button.hasAttribute('formnovalidate') || !options.holdsPress()) return;
    let scope: Element | null = frame.closest('form') ?? frame;
    while (scope && !scope.querySelector(BUTTON)) scope = scope.parentElement;
    if (scope?.contains(button)) hold(event, () => button.click());
  }

  addEventListener('submit', hearSubmit, { capture: true, signal });
  addEventListener('click', hearPress, { capture: true, signal });
  return () => {
    const again = repeat;
    repeat = undefined;
    // Later, so that a framework has rendered what the page's callback set.
    setTimeout(() => {
      isRepeating = true;
      if (!signal.aborted) again?.();
      isRepeating = false;
    }, RENDER_MS);
  };
}

const BUTTON = 'button,[type=submit],[type=button],[type=image]';
const RENDER_MS = 50;
