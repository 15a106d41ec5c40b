// Stands in for hCaptcha's api.js.

import type { BotDefenseError, ErrorCode } from '../errors.js';
import { hidden } from './elements.js';
import { query, standIn } from './page.js';

const CODES: Partial<Record<ErrorCode, string>> = {
  rate_limited: 'rate-limited',
  network: 'network-error',
  offline: 'network-error',
  misconfigured: 'invalid-data',
  timeout: 'challenge-expired',
  aborted: 'challenge-closed',
};
const describeError = ({ code }: BotDefenseError) => CODES[code] ?? 'challenge-error';

const asRecaptcha = !/^(off|false)$/.test(`${query.get('recaptchacompat')}`);
const names = [...(asRecaptcha ? ['g-recaptcha-response'] : []), 'h-captcha-response'];

standIn(
  {
    globals: asRecaptcha ? ['hcaptcha', 'grecaptcha'] : ['hcaptcha'],
    selector: asRecaptcha ? '.h-captcha,.g-recaptcha' : '.h-captcha',
    idOf: (index) => `hcaptcha-widget-${index}`,
    behaviourOf: ({ size }, id, element) => ({
      inContainer: [
        // Pages read the id and the token from this, and take it for the sign of a rendered widget.
        hidden('iframe', { 'data-hcaptcha-widget-id': `${id}`, 'data-hcaptcha-response': '' }),
        ...names.map((name) => hidden('textarea', { id: `${name}-${id}`, name })),
      ],
      isRecaptcha: !!element?.matches('.g-recaptcha'),
      isOnDemand: size === 'invisible',
      isQuiet: size === 'invisible',
      describeError,
    }),
  },
  ({ find, execute }) => ({
    execute(target?: unknown, options?: { async?: boolean }) {
      // The id may be left out.
      const given = target?.constructor === Object ? (target as typeof options) : options;
      const earned = execute(given === target ? undefined : target);
      if (!given?.async) return undefined;
      return earned.then(
        ({ token, sessionId }) => ({ response: token, key: sessionId }),
        (error) => Promise.reject(describeError(error)),
      );
    },
    getRespKey: (target?: unknown) => find(target)?.peek()?.sessionId ?? '',
    close: (target?: unknown) => find(target)?.cancel(),
    /** Data for hCaptcha Enterprise, which has no use here. */
    setData() {},
  }),
);
