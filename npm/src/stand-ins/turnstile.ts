// Stands in for Turnstile's api.js.

import type { ErrorCode } from '../errors.js';
import { query, standIn } from './page.js';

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
const defaultField = asRecaptcha ? 'g-recaptcha-response' : 'cf-turnstile-response';

standIn(
  {
    globals: asRecaptcha ? ['turnstile', 'grecaptcha'] : ['turnstile'],
    selector: asRecaptcha ? '.cf-turnstile,.g-recaptcha' : '.cf-turnstile',
    idOf: (index) => `cf-chl-widget-${index}`,
    behaviourOf: (params) => ({
      fieldNames:
        `${params['response-field']}` === 'false'
          ? []
          : [`${params['response-field-name'] || defaultField}`],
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
