// The fields of a site's settings.

import { h } from '../dom.js';
import { listIn } from '../format.js';
import { choice, code, field, hint, toggle } from '../parts.js';
import type { SiteSettings } from '../setting-types.js';

const STRATEGIES: Record<string, string> = {
  auto: 'Auto: doubtful visitors do a step-up',
  behavioral: 'Behavioral: doubtful visitors are refused',
};

export const NO_SETTINGS: SiteSettings = {
  origins: [],
  strategy: 'auto',
  monitorOnly: false,
  more: '',
};

export function siteFields(settings: SiteSettings) {
  const value = settings.origins.join(', ');
  const placeholder = 'https://shop.example, http://localhost:*';
  const origins = h('input', { value, placeholder, required: true, spellcheck: 'false' });
  const strategies = { [settings.strategy]: settings.strategy, ...STRATEGIES };
  const strategy = choice(Object.entries(strategies), settings.strategy);
  const monitorOnly = h('input', { type: 'checkbox', checked: settings.monitorOnly });
  const more = h('textarea', { rows: 4, spellcheck: 'false' }, settings.more);
  return {
    origins: field('Origins of its pages', origins),
    strategy: field('Strategy', strategy),
    monitorOnly: toggle('Monitor only: log risk, limits and rules, but refuse nobody', monitorOnly),
    more: h(
      'div',
      {},
      field('More settings', more),
      hint('In TOML, one on each line, such as ', code('threshold = 0.8'), '.'),
    ),
    read: (): SiteSettings => ({
      origins: listIn(origins.value),
      strategy: strategy.value,
      monitorOnly: monitorOnly.checked,
      more: more.value,
    }),
  };
}
