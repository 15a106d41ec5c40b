// Stand-ins for Turnstile, hCaptcha and a liveness service, written from their documentation.

import { randomUUID } from 'node:crypto';
import { listen } from './site.js';

export async function startProviders() {
  const tokens = new Map();
  const checks = new Map();
  const service = await listen(({ url, body, response }) => {
    const [, name, route] = url.pathname.split('/');
    const reply = (value, status = 200) => {
      response.writeHead(status, { 'access-control-allow-origin': '*' }).end(JSON.stringify(value));
    };
    if (name === 'down') return reply({}, 503);
    if (name === 'checks') return reply(checks.get(route) ?? {}, checks.has(route) ? 200 : 404);
    if (route === 'api.js') {
      const facts = [name, url.searchParams.get('onload'), `${url.origin}/${name}/solve`];
      response.setHeader('content-type', 'text/javascript');
      return response.end(`(${widgetScript})(...${JSON.stringify(facts)})`);
    }
    if (route === 'solve') {
      const token = `P1_${randomUUID()}`;
      tokens.set(token, JSON.parse(body));
      return reply(token);
    }
    const token = new URLSearchParams(body).get('response');
    const solved = tokens.get(token);
    tokens.delete(token);
    if (solved) return reply({ success: true, 'error-codes': [], ...solved });
    return reply({ success: false, 'error-codes': ['invalid-input-response'] });
  });
  return {
    ...service,
    /** A site's `captcha` table. At the path `down`, everything answers 503. */
    captcha: (provider, path = provider) => ({
      provider,
      site_key: `key-at-${provider}`,
      secret: `secret-at-${provider}`,
      script_url: `${service.url}/${path}/api.js`,
      verify_url: `${service.url}/${path}/siteverify`,
    }),
    liveness: { url: `${service.url}/checks/{id}` },
    /** Records that a live person passed a check for `nonce`, and returns the check's id. */
    passCheck(nonce) {
      const id = randomUUID();
      checks.set(id, { isLive: true, nonce });
      return id;
    },
  };
}

/**
 * Runs in the page, as the provider's api.js. A widget first meets each code of `window.widgetErrors`.
 * Turnstile then retries by itself where its list of codes says so, unless `window.widgetStalls`.
 */
function widgetScript(name, onload, solveUrl) {
  const widgets = [];
  window[name] = {
    render(container, options) {
      const { sitekey, cData, callback } = options;
      if (sitekey !== `key-at-${name}`) throw new Error(`Unknown site key ${sitekey}`);
      const button = document.createElement('button');
      button.type = 'button';
      button.textContent = 'I am human';
      button.onclick = async () => {
        const body = JSON.stringify({ cdata: cData, hostname: location.hostname });
        callback(await (await fetch(solveUrl, { method: 'POST', body })).json());
      };
      const run = () => {
        const code = window.widgetErrors?.shift();
        if (!code) {
          options['before-interactive-callback']?.();
          return container.append(button);
        }
        options['error-callback'](code);
        const retries = name === 'turnstile' && /^(1106|200500|300|600)/.test(code);
        if (retries && options.retry !== 'never' && !window.widgetStalls) {
          setTimeout(run, options['retry-interval'] ?? 8000);
        }
      };
      setTimeout(run);
      return `${widgets.push(button) - 1}`;
    },
    remove: (id) => widgets[id].remove(),
  };
  window[onload]();
}
