// Holds a submit or a press that comes while a widget has no good token, and repeats it afterwards.

import { release } from '../gate/form.js';
import { whileRewound } from '../gate/rewind.js';
import { snapshot } from '../gate/snapshot.js';

export interface HoldOptions {
  signal: AbortSignal;
  /** The widget's place in the page. */
  frame: HTMLElement;
  holdsSubmit(): boolean;
  holdsPress(): boolean;
  onHold(): void;
}

export interface Holder {
  /** Runs the page's callback for a token, and then repeats what was held, unless that did. */
  afterToken(callback: () => void): void;
  /** The page has asked for a token, so its callback may send the form. */
  expectSend(): void;
}

/**
 * Forms whose page cancelled the last press and sent them itself. Such a page may send them at each
 * callback, which for a vendor's widget means a tick by the visitor, and here comes unasked.
 */
const sentByScript = new WeakSet<Element>();

export function holdActions(options: HoldOptions): Holder {
  const { signal, frame } = options;
  let repeat: (() => void) | undefined;
  let isRepeating = false;
  let isCallingBack = false;
  let isBarred = false;
  let lastPress: Event | undefined;

  /** The form, or else the nearest element that has a button. */
  function scope(): Element {
    let around: Element | null = frame.closest('form') ?? frame;
    while (around && !around.matches('form') && !around.querySelector(BUTTON)) {
      around = around.parentElement;
    }
    return around ?? frame;
  }

  function cancel(event: Event) {
    event.preventDefault();
    event.stopImmediatePropagation();
  }

  function hold(event: Event, again: () => void) {
    cancel(event);
    repeat = again;
    options.onHold();
  }

  function noteSend() {
    if (lastPress?.defaultPrevented) sentByScript.add(scope());
  }

  function hearSubmit(event: SubmitEvent) {
    const form = frame.closest('form');
    const { submitter } = event;
    if (!form || form !== event.target || submitter?.hasAttribute('formnovalidate')) return;
    if (isBarred) cancel(event);
    else if (!isRepeating && options.holdsSubmit()) {
      const before = snapshot(form);
      const send = () => form.isConnected && release({ form, submitter });
      // Only the buttons are put back, since the callback may have put the token in any field.
      hold(event, () => whileRewound(before, NO_FIELD, true, send));
    } else {
      if (isCallingBack) repeat = undefined;
      noteSend();
    }
  }

  // Many pages send the token from a button's handler, with no submit.
  function hearPress(event: Event) {
    const button = (event.target as Element).closest?.<HTMLElement>(BUTTON);
    if (!button || button.hasAttribute('formnovalidate') || !scope().contains(button)) return;
    if (isBarred) return cancel(event);
    if (event.isTrusted || isRepeating) {
      lastPress = event;
      expectSend();
    } else noteSend();
    if (!isRepeating && options.holdsPress()) hold(event, () => button.click());
  }

  function expectSend() {
    sentByScript.delete(scope());
  }

  const listening = { capture: true, signal };
  addEventListener('submit', hearSubmit, listening);
  addEventListener('click', hearPress, listening);
  addEventListener(
    'invalid',
    ({ target }) => scope().contains(target as Node) && noteSend(),
    listening,
  );
  return {
    expectSend,
    afterToken(callback) {
      isBarred = !repeat && sentByScript.has(scope());
      isCallingBack = true;
      callback();
      isCallingBack = isBarred = false;
      const again = repeat;
      repeat = undefined;
      // Later, so that a framework has rendered what the page's callback set.
      setTimeout(() => {
        isRepeating = true;
        if (!signal.aborted) again?.();
        isRepeating = false;
      }, RENDER_MS);
    },
  };
}

const BUTTON = 'button,[type=submit],[type=button],[type=image]';
const NO_FIELD = '\0';
const RENDER_MS = 50;
