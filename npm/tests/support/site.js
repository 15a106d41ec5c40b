// An operator's site: pages with a form, and a backend that spends their tokens.

import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { PLAIN_HTTP_HOST } from './browsers.js';
import { until } from './processes.js';
import { startServer } from './server.js';

/** The policy that docs/browser.md states. Every page has it, unless a test gives another. */
export function strictPolicy(server) {
  return [
    "default-src 'none'",
    `script-src 'self' ${server} 'wasm-unsafe-eval'`,
    `connect-src ${server}`,
    'worker-src blob:',
    "style-src 'self'",
  ].join('; ');
}

/** An HTTP server on loopback. `handle` gets the request, its URL, its body and the response. */
export async function listen(handle) {
  const server = createServer(async (request, response) => {
    const url = new URL(request.url, `http://${request.headers.host}`);
    await handle({ request, url, body: await text(request).catch(() => ''), response });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    stop() {
      server.close();
      server.closeAllConnections();
    },
  };
}

/** Starts a site and, on another origin, its server. The arguments are those of `startServer`. */
export async function startSite({ sites, ...serverOptions }) {
  const files = new Map();
  const forms = new Map();
  const site = await listen(async ({ request, url, body, response }) => {
    const form = request.method === 'POST' && forms.get(url.pathname);
    if (form) {
      const entries = await entriesOf(body, request.headers['content-type']);
      const fields = Object.fromEntries(entries);
      const token = fields[form.fieldName];
      const verdict = await server.spend(form.siteKey, token);
      form.submissions.push({ url: request.url, entries, fields, token, verdict });
      response.setHeader('content-type', 'text/html');
      return response.end('<!doctype html><title>Sent</title><h1 id="sent">Sent</h1>');
    }
    const file = files.get(url.pathname);
    response.writeHead(file ? 200 : 404, file?.headers).end(file?.contents);
  });
  const origins = [site.url, site.url.replace('127.0.0.1', PLAIN_HTTP_HOST)];
  const server = await startServer({ origins, sites, ...serverOptions }).catch((error) => {
    site.stop();
    throw error;
  });

  function serve(path, type, contents, headers = {}) {
    files.set(path, {
      contents,
      headers: { 'content-type': `${type}; charset=utf-8`, ...headers },
    });
    return site.url + path;
  }

  serve('/page.css', 'text/css', PAGE_CSS);
  return {
    url: site.url,
    server,
    serve,
    /**
     * Adds a sign-up page. `gate` is more attributes and `inGate` its children; `body` replaces the
     * whole form; `script` runs after the widget has loaded.
     */
    addForm(siteKey, options = {}) {
      const { fieldName = 'bot-defense-response', lang = 'en', script = '' } = options;
      const { policy = strictPolicy(server.url) } = options;
      const { widget = `${server.url}/bot-defense/widget.js` } = options;
      const path = `/form-${forms.size}`;
      const submissions = [];
      forms.set(path, { siteKey, fieldName, submissions });
      serve(`${path}.js`, 'text/javascript', script);
      const html = `<!doctype html>
        <html lang="${lang}"><title>Sign up</title>
        <meta name="viewport" content="width=device-width"><link rel="stylesheet" href="/page.css">
        ${widget ? `<script type="module" src="${widget}"></script>` : ''}
        <script type="module" src="${path}.js"></script>
        <main><h1>Sign up</h1>${options.body ?? signUpForm(siteKey, options)}</main>`;
      return {
        url: serve(path, 'text/html', html, {
          ...(policy && { 'content-security-policy': policy }),
          ...options.headers,
        }),
        submissions,
        /** The `fields`, `token` and `verdict` of the submit with this index, once it has come. */
        submitted: (index = 0) => until('the form to be submitted', () => submissions[index]),
      };
    },
    async stop() {
      site.stop();
      await server.stop();
    },
  };
}

/** A file is given by its name. */
async function entriesOf(body, type = '') {
  if (!type.startsWith('multipart/')) return [...new URLSearchParams(body)];
  const data = await new Response(body, { headers: { 'content-type': type } }).formData();
  return [...data].map(([name, value]) => [name, value.name ?? value]);
}

function signUpForm(siteKey, { gate = '', inGate = '' }) {
  return `<form method="post">
    <label>Email <input id="email" name="email"></label>
    <label>Password <input id="password" name="password" type="password"></label>
    <bot-defense-gate site-key="${siteKey}" action="register" ${gate}>${inGate}</bot-defense-gate>
    <button id="send" name="intent" value="join">Join</button>
  </form>`;
}

const PAGE_CSS = `
  :root { color-scheme: light dark; background: Canvas; color: CanvasText; font: 16px sans-serif }
  main { max-width: 26em; margin: auto }
  form { display: grid; gap: 1em }
  label { display: grid }
  input, button { min-height: 2.5em }`;
