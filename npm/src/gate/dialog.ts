// Makes a dialog of ours that a page's own modal takes for a part of itself, and so neither closes
// nor takes the focus back.

/** It is in the page, but not open. `onEscape` and all else ends when `signal` aborts. */
export function addDialog(signal: AbortSignal, onEscape: () => void): HTMLDialogElement {
  const dialog = findModal().appendChild(document.createElement('dialog'));
  // Modals listen at the document, often in the capturing phase, and only the window comes earlier.
  const keepInside = (event: Event) => {
    if (!event.composedPath().includes(dialog)) return;
    event.stopPropagation();
    if (event.type !== 'keydown' || (event as KeyboardEvent).key !== 'Escape') return;
    event.preventDefault();
    onEscape();
  };
  for (const type of EVENTS) addEventListener(type, keepInside, { capture: true, signal });
  dialog.onclick = (event) => event.stopPropagation();
  return dialog;
}

/** A button that is disabled at the submit loses the focus, so what is on top counts as well. */
function findModal(): Element {
  const focused = document.activeElement;
  const onTop = [...document.querySelectorAll(MODAL)].reverse().find((modal) => {
    const { x, y, width, height } = modal.getBoundingClientRect();
    return modal.contains(document.elementFromPoint(x + width / 2, y + height / 2));
  });
  const modal = focused?.closest(MODAL) ?? onTop;
  // A focus trap need not have a role, but it is around the form.
  return modal ?? focused?.closest('form') ?? document.body;
}

const MODAL = 'dialog[open],[popover],[role=dialog],[role=alertdialog],[aria-modal=true]';
const EVENTS = [
  'pointerdown',
  'pointerup',
  'mousedown',
  'mouseup',
  'touchstart',
  'touchend',
  'focusin',
  'focusout',
  'keydown',
  'keyup',
];
