// Every site, and the making of a new one.

import { change, read } from '../api.js';
import { fill, h } from '../dom.js';
import { badge, type Column, card, checkedForm, code, field, hint, table } from '../parts.js';
import type { ListedSite, NewSecret } from '../setting-types.js';
import type { Context, View } from '../view.js';
import { handOver, SOURCES } from './site.js';
import { NO_SETTINGS, siteFields } from './site-form.js';

export function sites({ link }: Context): View {
  const page = (key: string) => link('site', { key });
  const columns: Column<ListedSite>[] = [
    ['Site', ({ key }) => h('a', { href: page(key) }, key)],
    ['Origins', ({ settings }) => settings.origins.join(', '), 'long'],
    ['Strategy', ({ settings }) => settings.strategy],
    ['Mode', ({ settings }) => (settings.monitorOnly ? badge('warn', 'monitor only') : 'enforced')],
    ['Defined in', ({ source }) => SOURCES[source]],
  ];
  const key = h('input', { required: true, maxlength: 64, placeholder: 'shop' });
  const fields = siteFields(NO_SETTINGS);
  const create = async () => {
    const site = { key: key.value, settings: fields.read() };
    const made = await change<NewSecret>('POST', 'sites', site);
    handOver(made);
    location.hash = page(made.key);
  };
  const editor = checkedForm(
    create,
    field('Site key', key),
    fields.origins,
    h('button', { class: 'primary' }, 'Add the site'),
  );
  const meaning = hint(
    'The key is public, and goes in your pages. An origin is a page’s address without its path. ',
    code('https://*.shop.example'),
    ' covers subdomains, and ',
    code('http://localhost:*'),
    ' any port.',
  );
  const list = h('div');
  return {
    title: 'Sites',
    follows: [],
    content: [card('Add a site', editor, meaning), card('Your sites', list)],
    async refresh() {
      fill(list, table('Sites', columns, await read<ListedSite[]>('sites'), 'None yet.'));
    },
  };
}
