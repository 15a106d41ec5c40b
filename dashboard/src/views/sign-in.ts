import { change } from '../api.js';
import { h } from '../dom.js';
import { sentence } from '../format.js';
import { card, code, field, form, hint } from '../parts.js';

/** `refusal` is the code of the error that led here. */
export function signIn(refusal: string, onSignedIn: () => void): HTMLElement {
  if (refusal === 'admin_unclaimed') {
    return card(
      'The dashboard is not claimed yet',
      h('p', {}, 'Open the link that the server printed when it started.'),
    );
  }
  if (refusal === 'admin_not_configured') {
    return card(
      'The dashboard is off',
      h('p', {}, 'Add a secret of 32 characters or more to the policy, then load this page again.'),
      h('pre', {}, '[admin]\ntoken = { env = "BOT_DEFENSE_ADMIN_TOKEN" }'),
    );
  }
  const token = h('input', { type: 'password', autocomplete: 'current-password', required: true });
  const fault = h('p', { role: 'alert', class: 'fault' });
  const submit = () =>
    change('POST', 'login', { token: token.value }).then(onSignedIn, (error) => {
      const isWrong = error.code === 'invalid_admin_token';
      fault.textContent = isWrong ? 'That is not the admin token.' : sentence(error.message);
    });
  return h(
    'section',
    { class: 'card narrow' },
    form(submit, field('Admin token', token), h('button', { class: 'primary' }, 'Sign in')),
    fault,
    hint(
      'It is the setting ',
      code('admin.token'),
      ', or the one you got when you claimed the server.',
    ),
  );
}
