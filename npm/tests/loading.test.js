// widget.js however a page loads it, and its workers under a CSP that forbids `blob:`.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { after, describe, test } from 'node:test';
import { listen, strictPolicy } from './support/site.js';
import { assertAccepted, LIGHT, setUp, visit } from './support/visit.js';

const { site, browser } = await setUp({
  sites: { shop: { ...LIGHT, origins: ['http://127.0.0.1:*'] } },
});
const server = site.server.url;
const url = `${server}/bot-defense/widget.js`;
const code = await (await fetch(url)).text();
const file = (path, text) => site.serve(path, 'text/javascript', text);
const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8');
const formWith = (attributes) => `<form method="post"><input id="email" name="email">
  <bot-defense-gate site-key="shop" ${attributes}></bot-defense-gate></form>`;

async function signUp(t, form, options) {
  const tab = await visit(t, browser, form, options);
  await tab.page.waitForFunction(() => customElements.get('bot-defense-gate'));
  await tab.submit();
  await assertAccepted(form);
  return tab;
}

describe('from its server', () => {
  const tags = {
    classic: `<script src="${url}"></script>`,
    'async and defer': `<script src="${url}?v=2" async defer crossorigin></script>`,
    'both classic and a module': `<script src="${url}"></script><script type="module" src="${url}"></script>`,
    injected: `<script>document.head.append(Object.assign(document.createElement('script'), { src: '${url}' }))</script>`,
    'fetched and evaluated, with no currentScript': `<script type="text/delayed" src="${url}"></script>
      <script>fetch('${url}').then((response) => response.text()).then(eval)</script>`,
  };
  for (const [name, tag] of Object.entries(tags)) {
    test(name, (t) =>
      signUp(t, site.addForm('shop', { body: tag + formWith(''), widget: '', policy: '' })),
    );
  }

  test('a classic script has createClient, and a module leaves no global', async (t) => {
    const classic = site.addForm('shop', { body: tags.classic, widget: '' });
    const { page } = await visit(t, browser, classic);
    assert.deepEqual(
      await page.evaluate('Object.keys(window).filter((name) => name.length < 3)'),
      [],
    );
    const { token } = await page.evaluate(
      "botDefense.createClient({ siteKey: 'shop' }).getToken()",
    );
    assert.equal((await site.server.spend('shop', token)).success, true);
    await page.goto(site.addForm('shop').url);
    assert.equal(await page.evaluate('typeof botDefense'), 'undefined');
  });
});

describe('as a copy, with the server named by the gate', () => {
  const joined = `var before = 1\n${code}window.after = before`;
  const stripped = file('/cache/min.js', code.replace(/\/\*!.*?\*\//g, ''));
  const tags = {
    'renamed, as a module': `<script type="module" src="${file('/cache/a1.js', code)}"></script>`,
    'joined with other scripts': `<script defer src="${file('/cache/all.js', joined)}"></script>`,
    'without its comments': `<script src="${stripped}"></script><script type="module" src="${stripped}"></script>`,
    'under its own name': `<script src="${file('/cache/bot-defense/widget.js', code)}"></script>`,
    inlined: `<script>${code}</script>`,
    'inlined as a module': `<script type="module">${code}</script>`,
  };
  for (const [name, tag] of Object.entries(tags)) {
    test(name, async (t) => {
      const body = tag + formWith(`server="${server}"`);
      const form = site.addForm('shop', { body, widget: '', policy: '', lang: 'de' });
      const { requests } = await signUp(t, form);
      assert.ok(
        requests.some((request) => request.url().startsWith(`${server}/bot-defense/assets/de-`)),
      );
    });
  }
});

describe('workers with no blob:', async () => {
  const proxy = await listen(async ({ request, url, body, response }) => {
    const { method, headers } = request;
    const upstream = url.pathname.startsWith('/bot-defense/') ? server : site.url;
    const answer = await fetch(upstream + request.url, {
      method,
      headers,
      body: body || undefined,
    });
    const kept = [...answer.headers].filter(([name]) => /^content-(type|security)/.test(name));
    response.writeHead(answer.status, kept.flat()).end(Buffer.from(await answer.arrayBuffer()));
  });
  after(proxy.stop);
  const OWN =
    "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; connect-src 'self'; style-src 'self'";
  const proxied = (policy) => {
    const form = site.addForm('shop', { policy, widget: '/bot-defense/widget.js' });
    return { ...form, url: form.url.replace(site.url, proxy.url) };
  };
  const withFile = (path, text) =>
    site.addForm('shop', {
      policy: strictPolicy(server).replace('blob:', "'self'"),
      gate: `worker-url="${file(path, text)}"`,
    });

  /** The schemes of the workers that answered while a token was earned, and what the CSP reported. */
  async function earn(t, form, init = '') {
    const { page, events } = await visit(t, browser, form);
    await page.evaluate(init);
    const schemes = await page.evaluate(async () => {
      const answered = new Set();
      window.Worker = class extends Worker {
        constructor(url, options) {
          super(url, options);
          this.addEventListener('message', () => answered.add(url.split(':')[0]));
        }
      };
      await document.querySelector('bot-defense-gate').getToken();
      return [...answered];
    });
    return [schemes, [...new Set((await events()).violations)]];
  }

  test("the server is behind the site's origin", async (t) => {
    assert.deepEqual(await earn(t, proxied(OWN)), [['http'], []]);
  });

  test('the same, with no Wasm', async (t) => {
    assert.deepEqual(await earn(t, proxied(OWN), 'delete window.WebAssembly'), [['http'], []]);
  });

  test("the site serves the manual's line", async (t) => {
    const [line] = /^importScripts.*/m.exec(read('../../docs/browser.md'));
    const form = withFile('/line.js', line.replace('https://verify.shop.example', server));
    assert.deepEqual(await earn(t, form), [['http'], []]);
  });

  test("the site serves the package's file", async (t) => {
    const form = withFile('/copy.js', read('../generated/package/worker.js'));
    assert.deepEqual(await earn(t, form), [['http'], []]);
  });

  test('a policy that allows only blob: still gets workers', async (t) => {
    const form = proxied(`${OWN}; worker-src blob:`);
    assert.deepEqual(await earn(t, form), [['blob'], ['worker-src']]);
  });
});
