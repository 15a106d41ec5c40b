// The page behind the link that a first start prints.

import { change } from '../api.js';
import { copyable } from '../copyable.js';
import { h } from '../dom.js';
import { checkedForm, hint } from '../parts.js';

/** It waits for a click, so that a chat's preview of the link does not use it up. */
export function claim(code: string, onSignedIn: () => void): HTMLElement {
  const card = h('section', { class: 'card narrow' });
  const step = (text: string, send: () => Promise<void>) =>
    checkedForm(send, h('button', { class: 'primary' }, text));
  const showToken = ({ token }: { token: string }) => {
    card.replaceChildren(
      h('p', {}, 'This is your admin token. Save it in your password manager: it is shown once.'),
      copyable('Admin token', token),
      step('I have saved it', () => change('POST', 'login', { token }).then(onSignedIn)),
    );
    card.querySelector('button')?.focus();
  };
  card.append(
    h('p', {}, 'Claim this server to get its admin token.'),
    step('Claim the dashboard', async () => showToken(await change('POST', 'claim', { code }))),
    hint('The link works once. If nobody has used it, a restart prints a new one.'),
  );
  return card;
}
