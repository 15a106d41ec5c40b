// Text that an operator takes elsewhere.

import { h } from './dom.js';
import { button } from './parts.js';

/** `name` says what it is, for a screen reader. */
export function copyable(name: string, text: string): HTMLElement {
  const shown = h('pre', {}, text);
  const outcome = h('small', { role: 'status' });
  const copy = async () => {
    try {
      await navigator.clipboard.writeText(text);
      outcome.textContent = 'Copied';
    } catch {
      // A page on plain HTTP has no clipboard.
      getSelection()?.selectAllChildren(shown);
      outcome.textContent = 'Selected: now copy it';
    }
  };
  const controls = h('div', { class: 'buttons' }, button('Copy', copy, `Copy: ${name}`), outcome);
  return h('div', { class: 'copyable', role: 'group', 'aria-label': name }, shown, controls);
}
