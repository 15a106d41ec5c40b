// Stands in for Turnstile's api.js.

import type { ErrorCode } from '../errors.js';
import { hidden } from './elements.js';
import { query, standIn } from './page.js';
import type { Params } from './widget.js';

/** Turnstile's codes for a wrong site key, an unsupported browser, a timeout and a failed load. */
const CODES: Partial<Record<ErrorCode, string>> = {
  misconfigured: '110100',
  unsupported: '110500',
  timeout: '110600',
  network: '200500',
  offline: '200500',
};
const CHALLENGE_FAILED = '600010';

const asRecaptcha = query.get('compat') === 'recaptcha';

function fieldsOf(params: Params, id: unknown): HTMLElement[] {
  if (`${params['response-field']}` === 'false') return [];
  const field = (name: unknown, ending: string) =>
    hidden('input', { type: 'hidden', name: `${name}`, id: `${id}_${ending}` });
  const own = field(params['response-field-name'] || 'cf-turnstile-response', 'response');
  const needsOther = asRecaptcha && own.getAttribute('name') !== 'g-recaptcha-response';
  return needsOther ? [own, field('g-recaptcha-response', 'g_response')] : [own];
}

standIn(
  {
    globals: asRecaptcha ? ['turnstile', 'grecaptcha'] : ['turnstile'],
    selector: asRecaptcha ? '.cf-turnstile,.g-recaptcha' : '.cf-turnstile',
    idOf: (index) => `cf-chl-widget-${index}`,
    behaviourOf: (params, id) => ({
      inFrame: fieldsOf(params, id),
      isRecaptcha: asRecaptcha,
      isOnDemand: params.execution === 'execute' || (asRecaptcha && params.size === 'invisible'),
      isQuiet: params.appearance === 'interaction-only' || params.size === 'invisible',
      describeError: ({ code }) => CODES[code] ?? CHALLENGE_FAILED,
    }),
  },
  ({ find, execute }) => ({
    execute: (target?: unknown, more?: unknown) => void execute(target, more),
    getResponse: (target?: unknown) => find(target)?.peek()?.token,
    isExpired: (target?: unknown) => !!find(target)?.isExpired(),
  }),
);
