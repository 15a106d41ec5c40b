// Stands in for reCAPTCHA's api.js: v2, invisible and v3.

import { hidden } from './elements.js';
import { handled, query, standIn } from './page.js';
import type { Params } from './widget.js';

function fieldOf(id: unknown): HTMLElement {
  const name = 'g-recaptcha-response';
  return hidden('textarea', { id: id ? `${name}-${id}` : name, name, class: name });
}

/** Pages look an invisible widget's badge up, to hide it. Ours has nothing to show. */
function inBadge(field: HTMLElement): HTMLElement {
  const badge = hidden('div', { class: 'grecaptcha-badge' });
  badge.append(field);
  return badge;
}

standIn(
  {
    globals: ['grecaptcha'],
    selector: '.g-recaptcha',
    idOf: (index, hasContainer) => (hasContainer ? index : 100_000 + index),
    behaviourOf({ size }, id, element) {
      const isInvisible = size === 'invisible' || !element || element.matches('button,input');
      const field = isInvisible ? inBadge(fieldOf(id)) : fieldOf(id);
      return {
        // Pages take an <iframe> for the sign of a rendered widget.
        inFrame: element ? [hidden('iframe', { title: 'reCAPTCHA' }), field] : [],
        inContainer: element ? [] : [field],
        isOnDemand: isInvisible,
        isQuiet: isInvisible,
        isRecaptcha: true,
        describeError: ({ code }) => code,
      };
    },
  },
  ({ api, execute, renderSite }) => {
    // In v3, the script's URL names the site. Recording starts now, long before `execute`.
    for (const sitekey of query.getAll('render')) {
      if (!/^(explicit|onload|)$/.test(sitekey)) renderSite({ sitekey, v3: true });
    }
    return {
      render: (target: unknown, params?: Params) =>
        target?.constructor === Object
          ? renderSite({ ...(target as Params), v3: true })
          : api.render(target, params),
      execute(target?: unknown, more?: Params) {
        // The id may be left out.
        const [id, options] = target?.constructor === Object ? [undefined, target] : [target, more];
        const earned = execute(id, options && { ...options, v3: true });
        return handled(earned.then(({ token }) => token));
      },
    };
  },
);

// Google's snippet for an `async` script leaves its `ready` callbacks here.
const waiting: (() => void)[] = Reflect.get(window, '___grecaptcha_cfg')?.fns ?? [];
for (const callback of waiting.splice(0)) Reflect.get(window, 'grecaptcha').ready(callback);
