// One site: its secret, the code for it, its progress and its settings.

import { change, read } from '../api.js';
import { copyable } from '../copyable.js';
import { type Child, fill, h } from '../dom.js';
import { time } from '../format.js';
import { button, card, checkedForm, choice, code, field, hint } from '../parts.js';
import type { ListedSite, NewSecret, Setup } from '../setting-types.js';
import { FOR_BACKEND, forPage, type Snippets } from '../snippets.js';
import type { Context, View } from '../view.js';
import { mistakesOf, stepsOf } from './setup.js';
import { siteFields } from './site-form.js';

export const SOURCES = {
  file: 'the policy file',
  environment: 'the environment',
  dashboard: 'the dashboard',
};

const GRACES: [string, string][] = [
  ['86400', 'For a day'],
  ['3600', 'For an hour'],
  ['0', 'No longer: it has leaked'],
];

let handed: NewSecret | undefined;

/** For the next view alone, so that the secret is in no address and no storage. */
export function handOver(secret: NewSecret): void {
  handed = secret;
}

export function site(context: Context): View {
  const key = context.params.get('key') ?? '';
  const path = `sites/${encodeURIComponent(key)}`;
  const stack = () => h('div', { class: 'stack' });
  const [secret, mistakes, settings] = [stack(), stack(), stack()];
  const [steps, grace] = [h('div', { 'aria-live': 'polite' }), h('div')];
  if (handed?.key === key) secret.append(secretCard(handed));
  handed = undefined;
  const showSecret = (made: NewSecret) => {
    secret.replaceChildren(secretCard(made));
    secret.querySelector('button')?.focus();
  };
  const guide = h(
    'div',
    { class: 'stack', hidden: true },
    card('Progress', steps),
    h('div', { class: 'columns' }, pageCard(key), backendCard()),
  );
  return {
    title: `Site ${key}`,
    follows: [],
    content: [secret, mistakes, guide, settings],
    async refresh() {
      const listed = (await read<ListedSite[]>('sites')).find((one) => one.key === key);
      guide.hidden = !listed;
      if (!listed) return fill(settings, hint('No site has this key.'));
      // Filled once, so that a refresh never undoes typing.
      if (!settings.querySelector('form')) {
        const isOwn = listed.source === 'dashboard';
        const dangers = isOwn && dangersOf(context, path, key, showSecret, grace);
        fill(settings, settingsCard(context, path, listed), dangers);
      }
      const until = listed.previousSecretUntil;
      fill(grace, until && hint(`The previous secret works until ${time(until)}.`));
      const setup = await read<Setup>(`${path}/setup`);
      fill(steps, stepsOf(setup));
      fill(mistakes, ...mistakesOf(setup));
    },
  };
}

function secretCard({ secret }: NewSecret): HTMLElement {
  const advice = ['Give it to your backend as ', code('BOT_DEFENSE_SECRET'), ', and to no page. '];
  return card(
    'The site’s secret',
    h('p', {}, ...advice, h('b', {}, 'It is shown only now.')),
    copyable('Secret', secret),
  );
}

function pageCard(key: string): HTMLElement {
  const advice = ['The gate holds the submit until it has put a token in the form.'];
  return snippetCard('1. Put the gate in your form', 'Page', advice, forPage(key));
}

function backendCard(): HTMLElement {
  const advice = [
    'Send it the form’s field ',
    code('bot-defense-response'),
    ', and refuse the request unless it is verified.',
  ];
  return snippetCard('2. Spend the token in your backend', 'Backend', advice, FOR_BACKEND);
}

function snippetCard(title: string, name: string, advice: Child[], snippets: Snippets) {
  const languages = Object.keys(snippets).map((text): [string, string] => [text, text]);
  const [language, shown] = [choice(languages, ''), h('div')];
  const show = () =>
    shown.replaceChildren(copyable(`${name} code`, snippets[language.value] ?? ''));
  language.addEventListener('change', show);
  show();
  const chooser = h('div', { class: 'buttons' }, field(`${name} language`, language));
  return card(title, hint(...advice), chooser, shown);
}

function settingsCard({ done }: Context, path: string, { source, settings }: ListedSite) {
  const fields = siteFields(settings);
  const isOwn = source === 'dashboard';
  const save = async () => {
    await change('PUT', path, fields.read());
    done('The settings are in force.');
  };
  const all = h(
    'fieldset',
    { disabled: !isOwn, 'aria-label': 'Settings' },
    h('div', { class: 'fields' }, fields.origins, fields.strategy),
    fields.monitorOnly,
    isOwn && fields.more,
  );
  return card(
    'Settings',
    checkedForm(save, all, isOwn && h('button', { class: 'primary' }, 'Save')),
    !isOwn && hint(`This site is defined in ${SOURCES[source]}, and can only be changed there.`),
  );
}

function dangersOf(
  { act, link }: Context,
  path: string,
  key: string,
  showSecret: (made: NewSecret) => void,
  grace: HTMLElement,
): HTMLElement {
  const lasts = choice(GRACES, '86400');
  const rotate = async () => {
    if (!confirm(`Replace the secret of ${key}? Its backend will need the new one.`)) return;
    showSecret(await change('POST', `${path}/secret`, { graceSeconds: Number(lasts.value) }));
  };
  const remove = async () => {
    if (!confirm(`Remove ${key}? Its forms will stop working at once.`)) return;
    await change('DELETE', path);
    location.hash = link('sites', { site: '' });
  };
  const rotation = [field('The old one keeps working', lasts), button('Rotate', () => act(rotate))];
  const removal = button('Remove the site', () => act(remove));
  return h(
    'div',
    { class: 'columns' },
    card('Rotate the secret', h('div', { class: 'fields' }, ...rotation), grace),
    card(
      'Remove the site',
      hint('Its key and secret stop working. Its records expire as usual.'),
      h('div', { class: 'buttons' }, removal),
    ),
  );
}
