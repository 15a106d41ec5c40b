// What the views that change something share.

import { failure } from './api.js';
import { type Child, h } from './dom.js';
import { button, form } from './parts.js';
import { steadily } from './steady.js';
import type { Context } from './view.js';

/** A form that shows its error in place, and is sent once at a time. */
export function changeForm(send: () => Promise<void>, ...children: Child[]): HTMLFormElement {
  const fault = h('p', { role: 'alert', class: 'fault' });
  let sending: Promise<void> | undefined;
  const attempt = async () => {
    fault.replaceChildren();
    await steadily(send).catch((error: Error) => fault.append(failure(error)));
    sending = undefined;
  };
  return form(() => (sending ??= attempt()), ...children, fault);
}

export type Undo = ReturnType<typeof undoing>;

/** A place for the button that takes back the last change to a list. */
export function undoing({ act }: Context) {
  const element = h('div', { class: 'buttons' });
  const offer = (what: string, undo: () => Promise<unknown>) => {
    const work = async () => {
      await undo();
      element.replaceChildren();
    };
    element.replaceChildren(button(`Undo ${what}`, () => act(work, 'It is undone.')));
  };
  return { element, offer };
}
