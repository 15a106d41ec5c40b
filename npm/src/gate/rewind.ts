// Puts a form back as it was at its submit, for the moment in which that submit goes on.

import { type Control, KEYS, read, type Snapshot, snapshot } from './snapshot.js';

/**
 * The page's changes come back after `task`. If the form `isEdited` by the visitor, what they see
 * is sent, so only its buttons and the field `tokenName` are put back.
 */
export function whileRewound(
  before: Snapshot,
  tokenName: string,
  isEdited: boolean | undefined,
  task: () => void,
) {
  const form = before[0]?.[0] as Element as HTMLFormElement;
  const [old, now] = [new Map(before), new Map(snapshot(form))];
  const undos: (() => void)[] = [];
  const counts = (control: Control) =>
    !isEdited || control.name === tokenName || control.matches('button,[type=submit]');
  let last: Element | undefined;
  let select: Element | undefined;

  function change(control: Control, key: string, from: unknown, to: unknown) {
    // A select's options say more than its value.
    if (`${from}` === `${to}` || (key === 'value' && control === select)) return;
    write(control, key, to);
    // What the page's submit handler sets stays.
    undos.push(() => `${read(control, key)}` === `${to}` && write(control, key, from));
  }

  for (const [control, values] of before) {
    if (control.matches('select')) select = control;
    if (!counts(control)) continue;
    const isOption = control.matches('option');
    const present = now.get(control) ?? KEYS.map((key) => read(control, key));
    if (!now.has(control) && !form.contains(control)) {
      const { parentNode, nextSibling } = control;
      if (isOption) select?.append(control);
      else if (last) last.after(control);
      else form.prepend(control);
      undos.push(() => (parentNode ?? new DocumentFragment()).insertBefore(control, nextSibling));
    }
    if (control.matches('input,select,textarea,button') && form.contains(control)) last = control;
    values.forEach(
      (value, index) => void change(control, KEYS[index] as string, present[index], value),
    );
  }
  for (const [control, [isDisabled]] of now) {
    const isNew = !old.has(control) && !isEdited && control.name !== tokenName;
    if (isNew) change(control, 'disabled', isDisabled, true);
  }
  try {
    task();
  } finally {
    for (const undo of undos.reverse()) undo();
  }
}

function write(control: Control, key: string, value: unknown) {
  if (Array.isArray(value)) {
    const transfer = new DataTransfer();
    for (const file of value) transfer.items.add(file);
    control.files = transfer.files;
  } else {
    Reflect.set(control.constructor.prototype, key, value, control);
  }
}
