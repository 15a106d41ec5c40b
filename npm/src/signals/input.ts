// Notes how input arrives. This is in the first script, because the focus, the user activation and
// the call stack cannot be read from an event that is replayed to the engine later.

import {
  EARLY_ACTIVATION,
  EVALUATED_SCRIPT,
  FINGER,
  type InputSignals,
  KEYLESS_TEXT,
  SHIFTLESS_KEY,
  UNFOCUSED_FILL,
  UNPROMPTED_SUBMIT,
} from './flags.js';

/** Each browser fills in a part of these, and a password manager's events may have none. */
type AnyEvent = PointerEvent & KeyboardEvent & InputEvent & { sourceCapabilities?: object | null };

export interface InputWatcher extends InputSignals {
  hear(event: Event): void;
  /** A token is asked for, during the event `cause` if there is one. */
  noteRequest(cause: Event | undefined): void;
}

export function watchInput(signal: AbortSignal): InputWatcher {
  const startedAt = performance.now();
  const filledInFocus = new WeakSet<object>();
  /** A click just before the client started, as in a single-page app, leaves the page active. */
  const explainedUntil = isActivated() ? startedAt + ACTIVATION_MS : 0;
  /** There has been a press, a key or text from the browser. */
  let hasInput = false;
  /** The focus has been outside, where the visitor can act unseen: in a frame or an extension. */
  let hasLeft = false;
  let hasScriptedInput = false;
  /** Activation came before any input, and the next input will say whether a helper caused it. */
  let isActivationOpen = false;
  let moves = 0;
  let isKeyDown = false;
  let press: { down: AnyEvent; isCentred: boolean } | undefined;

  const watcher: InputWatcher = { flags: 0, counts: [0, 0, 0, 0], hear, noteRequest };
  const note = (flag: number, isMet: unknown) => {
    if (isMet) watcher.flags |= flag;
  };
  const isUntouched = () => !hasInput && !hasLeft && performance.now() > explainedUntil;

  function lookForActivation() {
    isActivationOpen ||= isUntouched() && !hasScriptedInput && isActivatedHere();
  }

  /** A field that already has the focus is filled with no event before the text, and within moments. */
  function poll() {
    lookForActivation();
    if (hasInput || signal.aborted || performance.now() > startedAt + POLL_LIMIT_MS) return;
    setTimeout(poll, document.activeElement === document.body ? SLOW_POLL_MS : POLL_MS);
  }

  /** Screen readers, autofill and extensions activate the page too, but not with a device's input. */
  function noteInput(isFromDevice: unknown) {
    note(EARLY_ACTIVATION, isActivationOpen && isFromDevice);
    isActivationOpen = false;
    hasInput = true;
  }

  function hear(heard: Event) {
    const event = heard as AnyEvent;
    const { type } = event;
    if (type === 'pointermove') moves++;
    else if (isUntouched()) note(EVALUATED_SCRIPT, isCalledFromNoFile());
    const target = (event.composedPath()[0] ?? window) as Element;
    if (type === 'input' && (target.getRootNode?.() as Document)?.activeElement === target) {
      filledInFocus.add(target);
    }
    if (!event.isTrusted) {
      hasScriptedInput = true;
      isActivationOpen = false;
    } else if (type === 'pointermove' || type === 'focusin') {
      lookForActivation();
      // Chromium activates the page just after an accessibility client moves the focus, and before
      // a driver does.
      if (type === 'focusin' && !isActivated() && !(target as HTMLElement).autofocus) {
        setTimeout(() => isActivated() && noteInput(false));
      }
    } else if (type === 'blur') {
      hasLeft ||= !target.nodeType;
    } else if (type === 'pointerdown') {
      hasInput = true;
      press = { down: event, isCentred: isAtCentre(event, target) };
    } else if (type === 'click') {
      // Chromium makes up a whole press for an accessibility client, but names no source for it.
      const isFromDevice = event.detail && event.sourceCapabilities !== null;
      if (isFromDevice && press) countPress(press.down, press.isCentred, event);
      press = undefined;
      noteInput(isFromDevice);
    } else if (type === 'keydown') {
      isKeyDown = !!event.keyCode;
      note(SHIFTLESS_KEY, isShiftless(event));
      noteInput(event.key);
    } else if (type === 'keyup') {
      isKeyDown = false;
    } else if (type === 'input') {
      const isTyped = event.inputType === 'insertText';
      note(KEYLESS_TEXT, isTyped && !isKeyDown);
      noteInput(isTyped);
    }
  }

  function countPress(down: AnyEvent, isCentred: boolean, click: AnyEvent) {
    const isTouch = down.pointerType === 'touch';
    const isInstant = click.timeStamp - down.timeStamp < INSTANT_MS;
    const isPoint = isTouch && down.width <= POINT_PIXELS && (isInstant || isCentred);
    // Only Chromium has `sourceCapabilities`. Safari gives real presses no pressure, and so does a
    // tap on a Mac's trackpad, which holds no button down.
    const isForceless =
      down.pointerType === 'mouse' &&
      !down.pressure &&
      down.buttons > 0 &&
      !!click.sourceCapabilities;
    note(FINGER, isTouch && !isPoint && !isCentred);
    const { counts } = watcher;
    if (counts[0] >= MAX_PRESSES) return;
    counts[0]++;
    counts[1] += +isCentred;
    counts[2] += +isForceless;
    counts[3] += +isPoint;
  }

  function noteRequest(cause: Event | undefined) {
    const form = cause?.type === 'submit' && (cause.target as HTMLFormElement);
    if (!isUntouched() || !(form || hasScriptedInput)) return;
    note(EVALUATED_SCRIPT, isCalledFromNoFile());
    // A window that opens under a resting pointer gets a move or two.
    if (moves > 2) return;
    note(UNPROMPTED_SUBMIT, true);
    note(EARLY_ACTIVATION, isActivatedHere());
    for (const field of form ? form.querySelectorAll('input') : []) {
      note(
        UNFOCUSED_FILL,
        field.value &&
          !field.defaultValue &&
          !/^(check|radio|range|color)/.test(field.type) &&
          !filledInFocus.has(field),
      );
    }
  }

  setTimeout(poll);
  return watcher;
}

function isActivated(): boolean {
  return navigator.userActivation?.isActive;
}

/** Without the focus, the visitor may have acted in an extension's own window. */
function isActivatedHere(): boolean {
  return isActivated() && document.hasFocus();
}

/** In V8's stack, the outermost frame of a page's or an extension's script has a URL. */
function isCalledFromNoFile(): boolean {
  const frames = `${new Error().stack}`.match(/^ +at .*:\d+\)?$/gm);
  // This file has none itself where a tag manager has inlined it.
  return !!frames?.[0].includes('/') && !frames.pop()?.includes('/');
}

/** A person often hits the centre of something as small as a check box. */
function isAtCentre({ clientX, clientY }: AnyEvent, target: Element): boolean {
  const box = target.getBoundingClientRect?.();
  return (
    box?.width > SMALL_TARGET_PIXELS &&
    Math.hypot(box.x + box.width / 2 - clientX, box.y + box.height / 2 - clientY) < 1.5
  );
}

/** Not `A`, whose key macOS reports for any text that a program types. */
function isShiftless(event: AnyEvent): boolean {
  const { key, code } = event;
  return (
    (key === '@' ? code === 'Digit2' : key !== 'A' && code === `Key${key}`) &&
    !['Shift', 'CapsLock', 'Alt', 'AltGraph'].some((name) => event.getModifierState(name))
  );
}

/** How long Chromium keeps a page active after an input. */
const ACTIVATION_MS = 5000;
const POLL_MS = 5;
const SLOW_POLL_MS = 40;
const POLL_LIMIT_MS = 10_000;
const INSTANT_MS = 20;
const POINT_PIXELS = 2;
const SMALL_TARGET_PIXELS = 24;
const MAX_PRESSES = 15;
