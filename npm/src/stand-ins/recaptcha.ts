// Stands in for reCAPTCHA's api.js: v2, invisible and v3.

import { handled, query, standIn } from './page.js';
import { createWidget, type Params } from './widget.js';

const describeError = ({ code }: { code: string }) => code;

standIn(
  {
    globals: ['grecaptcha'],
    selector: '.g-recaptcha',
    idOf: (index) => index,
    behaviourOf: ({ size }) => ({
      fieldNames: ['g-recaptcha-response'],
      isOnDemand: size === 'invisible',
      isQuiet: size === 'invisible',
      describeError,
    }),
  },
  ({ execute }) => {
    // In v3, the script's URL names the site. Recording starts now, long before `execute`.
    const siteKeys = query.getAll('render').filter((key) => !/^(explicit|onload|)$/.test(key));
    const behaviour = { fieldNames: [], isOnDemand: true, isQuiet: true, describeError };
    const sites = new Map<unknown, ReturnType<typeof createWidget>>(
      siteKeys.map((sitekey) => [sitekey, createWidget(undefined, { sitekey }, behaviour)]),
    );
    return {
      execute(target?: unknown, more?: Params) {
        const earned = sites.get(target)?.execute({ action: more?.action });
        return handled((earned ?? execute(target, more)).then(({ token }) => token));
      },
    };
  },
);

// Google's snippet for an `async` script leaves its `ready` callbacks here.
const waiting: (() => void)[] = Reflect.get(window, '___grecaptcha_cfg')?.fns ?? [];
for (const callback of waiting.splice(0)) Reflect.get(window, 'grecaptcha').ready(callback);
