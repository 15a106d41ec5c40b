// The page behind the link that a first start prints.

import { type ApiError, change, read } from '../api.js';
import { changeForm } from '../changes.js';
import { copyable } from '../copyable.js';
import { h } from '../dom.js';
import { hint } from '../parts.js';
import { logIn, wayBack } from './sign-in.js';

/** It waits for a click, so that a chat's preview of the link does not use it up. */
export function claim(code: string, left: AbortSignal, onSignedIn: () => void): HTMLElement {
  const card = h('section', { class: 'card narrow' });
  const step = (text: string, send: () => Promise<void>) =>
    changeForm(send, h('button', { class: 'primary' }, text));
  const showToken = (token: string) => {
    addEventListener('beforeunload', (event) => event.preventDefault(), { signal: left });
    card.replaceChildren(
      h(
        'p',
        {},
        'This is your admin token. Save it in your password manager. ',
        h('b', {}, 'It is shown once: if you reload or leave this page, it is gone.'),
      ),
      copyable('Admin token', token),
      step('I have saved it', () => logIn(token).then(onSignedIn)),
      wayBack(),
    );
    card.querySelector('button')?.focus();
  };
  const take = async () => {
    const answer = await change<{ token: string }>('POST', 'claim', { code }, isClaimed);
    if (answer) return showToken(answer.token);
    const loss = 'The server is claimed, but the reply that held the admin token was lost.';
    card.replaceChildren(h('p', { role: 'alert' }, loss), wayBack());
  };
  card.append(
    h(
      'p',
      {},
      'Claim this server to get its admin token. It is shown once, so be ready to save it.',
    ),
    step('Claim the dashboard', take),
    hint('The link works once. If nobody has used it, a restart prints a new one.'),
    wayBack(),
  );
  return card;
}

async function isClaimed(): Promise<boolean> {
  const refusal = await read('status').then(
    () => undefined,
    (error: ApiError) => error,
  );
  if (refusal && refusal.status !== 401) throw refusal;
  return refusal?.code !== 'admin_unclaimed';
}
