// Three engines, and each with Wasm, workers or the JIT taken away.

import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { describe, test } from 'node:test';
import { FIREFOX, launchChromium, launchFirefox } from './support/browsers.js';
import { skipWithoutDisplay } from './support/person.js';
import { skipWithout, until } from './support/processes.js';
import { startSite, strictPolicy } from './support/site.js';
import { assertAccepted, LIGHT, seemSlow, setUp, visit } from './support/visit.js';
import { launchWebKit, WEBKIT_DRIVER } from './support/webkit.js';

const { site, browser } = await setUp({
  sites: { shop: LIGHT, full: { wait: { duration: '2s' } } },
});
const policy = strictPolicy(site.server.url);

describe('Chromium', () => {
  const hindrances = {
    'WebAssembly is absent': { init: 'delete window.WebAssembly', usesFallback: true },
    'the CSP forbids Wasm': {
      policy: policy.replace(" 'wasm-unsafe-eval'", ''),
      usesFallback: true,
    },
    'instantiating Wasm throws': {
      init: 'WebAssembly.instantiate = () => Promise.reject(new RangeError())',
      usesFallback: true,
    },
    'the CSP forbids workers': { policy: policy.replace('worker-src blob:', "worker-src 'none'") },
    'Trusted Types are enforced': { policy: `${policy}; require-trusted-types-for 'script'` },
    'a worker dies in silence': { init: 'Worker.prototype.postMessage = () => {}' },
  };
  for (const [name, { init = '', usesFallback = false, ...page }] of Object.entries(hindrances)) {
    test(`gets a token when ${name}`, async (t) => {
      const form = site.addForm('shop', page);
      const prepare = (page) => page.addInitScript(init);
      const { submit, requests } = await visit(t, browser, form, { prepare });
      await submit();
      await assertAccepted(form, 'work');
      assert.equal(
        requests.some((request) => request.url().includes('fallback')),
        usesFallback,
      );
    });
  }

  for (const [cores, workers] of [
    [undefined, 1],
    [1, 1],
    [7, 3],
    [128, 4],
  ]) {
    test(`gets a token with ${cores} cores, from ${workers} workers at once`, async (t) => {
      const { page } = await visit(t, browser, site.addForm('shop'));
      const outcome = await page.evaluate(async (value) => {
        Object.defineProperty(navigator, 'hardwareConcurrency', { value });
        const alive = new Set();
        let most = 0;
        window.Worker = class extends Worker {
          constructor(url) {
            super(url);
            most = Math.max(most, alive.add(this).size);
          }
          terminate() {
            alive.delete(this);
            super.terminate();
          }
        };
        const { method } = await document.querySelector('bot-defense-gate').getToken();
        return { method, most, left: alive.size };
      }, cores);
      assert.deepEqual(outcome, { method: 'work', most: workers, left: 0 });
    });
  }

  test('a slow engine does the work when the waits are used up', async (t) => {
    const wait = { duration: '1s', site_limit: { count: 1, per: '1h' } };
    const sites = { shop: { wait, work: { difficulty: 4096 } } };
    const limited = await startSite({ sites, settings: { allow_ips: [] } });
    t.after(limited.stop);
    for (const method of ['wait', 'work']) {
      const form = limited.addForm('shop');
      const { submit, sent } = await visit(t, browser, form, { prepare: seemSlow });
      await submit();
      await assertAccepted(form, method);
      assert.equal(sent('verify')[0].wait, true);
    }
  });

  test('with no JIT, waits in place of working', async (t) => {
    const slow = await launchChromium({ args: ['--js-flags=--jitless'] });
    const form = site.addForm('full');
    const prepare = (page) => page.addInitScript('delete window.WebAssembly');
    const { submit, says, sent } = await visit(t, slow, form, { prepare });
    t.after(() => slow.close());
    await submit();
    await says('needs a little longer');
    await assertAccepted(form, 'wait');
    assert.deepEqual([sent('verify')[0].wait, sent('verify')[0].work], [true, '']);
  });
});

describe('Firefox', { skip: skipWithout('Firefox', FIREFOX) }, () => {
  const profiles = {
    'as it comes': { holds: 'typeof WebAssembly === "object"' },
    'with resistFingerprinting': {
      preferences: { 'privacy.resistFingerprinting': true },
      holds: 'Intl.DateTimeFormat().resolvedOptions().timeZone === "Atlantic/Reykjavik"',
    },
    'with a 100 ms clock and Wasm off': {
      preferences: {
        'javascript.options.wasm': false,
        'privacy.reduceTimerPrecision': true,
        'privacy.resistFingerprinting.reduceTimerPrecision.microseconds': 100_000,
      },
      holds: 'typeof WebAssembly === "undefined" && performance.now() % 100 === 0',
    },
  };
  for (const [name, { preferences, holds }] of Object.entries(profiles)) {
    test(`gets a token ${name}`, async (t) => {
      const firefox = await launchFirefox(preferences);
      t.after(() => firefox.close());
      const form = site.addForm('shop');
      const page = await firefox.newPage();
      await page.goto(form.url);
      assert.equal(await page.evaluate(holds), true);
      await page.type('#email', 'ada', { delay: 110 });
      await page.keyboard.press('Enter');
      assert.equal((await assertAccepted(form)).fields.email, 'ada');
    });
  }

  test('the package recovers from a file that failed to load', async (t) => {
    const firefox = await launchFirefox();
    t.after(() => firefox.close());
    const folder = new URL('../generated/package/esm/', import.meta.url);
    const files = readdirSync(folder).filter((file) => file.endsWith('.js'));
    const serve = (file) =>
      site.serve(`/package/${file}`, 'text/javascript', readFileSync(new URL(file, folder)));
    files.filter((file) => !file.startsWith('engine')).forEach(serve);
    const gate = `server="${site.server.url}"`;
    const form = site.addForm('shop', { gate, widget: '/package/element.js' });
    const page = await firefox.newPage();
    await page.goto(form.url);
    const failure = "document.querySelector('bot-defense-gate').getToken().catch((e) => e.code)";
    assert.equal(await page.evaluate(failure), 'network');
    files.forEach(serve);
    await page.evaluate('document.forms[0].requestSubmit()');
    await assertAccepted(form);
  });
});

describe('WebKit', {
  skip: skipWithout('WebKitWebDriver', WEBKIT_DRIVER) || skipWithoutDisplay(),
}, () => {
  const profiles = {
    'as it comes': { siteKey: 'shop', method: 'work', wasm: 'object' },
    'with neither Wasm nor a JIT, as in Lockdown Mode': {
      env: { JSC_useJIT: 'false', JSC_useWasm: 'false' },
      siteKey: 'full',
      method: 'wait',
      wasm: 'undefined',
    },
  };
  for (const [name, { env, siteKey, method, wasm }] of Object.entries(profiles)) {
    test(`gets a token ${name}`, async (t) => {
      const webkit = await launchWebKit(env);
      t.after(webkit.close);
      const form = site.addForm(siteKey);
      await webkit.goto(form.url);
      await until('the element', () => webkit.evaluate('!!customElements.get("bot-defense-gate")'));
      assert.equal(await webkit.evaluate('typeof WebAssembly'), wasm);
      await webkit.type('#email', 'a\uE007');
      assert.equal((await assertAccepted(form, method)).fields.email, 'a');
    });
  }
});
