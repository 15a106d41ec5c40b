import { ApiError, change } from '../api.js';
import { h } from '../dom.js';
import { sentence } from '../format.js';
import { card, code, field, form, hint } from '../parts.js';

/** The error is a sentence to show. */
export async function logIn(token: string): Promise<void> {
  await change('POST', 'login', { token }).catch((error) => {
    const cause = error instanceof ApiError ? error.message : 'the server does not answer';
    const isWrong = error.code === 'invalid_admin_token';
    throw new Error(isWrong ? 'That is not the admin token.' : sentence(cause));
  });
}

export const wayBack = () =>
  hint(
    'If the token is lost, restart the server with ',
    code('BOT_DEFENSE_ADMIN_TOKEN'),
    ' set to a new one of 32 characters or more. Your sites and rules stay.',
  );

/** `refusal` is the code of the error that led here. */
export function signIn(refusal: string, hasEnded: boolean, onSignedIn: () => void): HTMLElement {
  if (refusal === 'admin_unclaimed') {
    return card(
      'The dashboard is not claimed yet',
      h('p', {}, 'Open the link that the server printed when it started.'),
    );
  }
  if (refusal === 'admin_not_configured') {
    return card(
      'The dashboard is off',
      h(
        'p',
        {},
        'Add a secret of 32 characters or more to the settings, then load this page again.',
      ),
      h('pre', {}, '[admin]\ntoken = { env = "BOT_DEFENSE_ADMIN_TOKEN" }'),
    );
  }
  const token = h('input', { type: 'password', autocomplete: 'current-password', required: true });
  const fault = h('p', { role: 'alert', class: 'fault' });
  const submit = () =>
    logIn(token.value).then(onSignedIn, (error) => fault.replaceChildren(error.message));
  return h(
    'section',
    { class: 'card narrow' },
    hasEnded && h('p', {}, 'Your login has ended. Sign in to go on: what you typed is kept.'),
    form(submit, field('Admin token', token), h('button', { class: 'primary' }, 'Sign in')),
    fault,
    hint(
      'With a settings file, it is the setting ',
      code('admin.token'),
      '. With none, you got it when you claimed the server.',
    ),
    wayBack(),
  );
}
