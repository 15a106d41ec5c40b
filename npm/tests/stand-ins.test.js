// Pages that were written for a hosted CAPTCHA, with only the script's URL and the site key changed.

import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { decodeEvidence } from '../generated/package/esm/index.js';
import { assertAccessible } from './support/axe.js';
import { until } from './support/processes.js';
import { assertAccepted, LIGHT, setUp, visit } from './support/visit.js';

const { site, browser } = await setUp(
  {
    sites: {
      shop: LIGHT,
      failing: { ...LIGHT, test_mode: 'fail' },
      strict: { ...LIGHT, allow_webdriver: false, confirmation: { duration: '1s' } },
    },
  },
  { args: ['--disable-blink-features=AutomationControlled'] },
);
const { server } = site;
const { outputFiles } = await build({
  entryPoints: [fileURLToPath(new URL('wrappers-app.jsx', import.meta.url))],
  bundle: true,
  write: false,
  jsx: 'automatic',
});
site.serve('/wrappers.js', 'text/javascript', outputFiles[0].text);
const claimsOf = (token) => JSON.parse(Buffer.from(token.split('.')[1], 'base64url'));

const VENDORS = {
  turnstile: ['/turnstile/v0/api.js', 'cf-turnstile', 'cf-turnstile-response'],
  recaptcha: ['/recaptcha/api.js', 'g-recaptcha', 'g-recaptcha-response'],
  hcaptcha: ['/1/api.js', 'h-captcha', 'h-captcha-response'],
};

/** `code` runs before the vendor's script, as a page's inline script would. */
async function open(t, path, markup, code = '', { siteKey = 'shop', fieldName } = {}) {
  const setup = `window.calls = []; window.note = (name) => (value) => calls.push([name, value]);`;
  const own = site.serve(`/${crypto.randomUUID()}.js`, 'text/javascript', setup + code);
  const body = `<script src="${own}"></script><script src="${server.url}${path}" async defer></script>
    <form method="post"><label>Email <input id="email" name="email"></label>${markup}
    <button id="send">Join</button></form>`;
  const form = site.addForm(siteKey, { body, widget: '', fieldName });
  const tab = await visit(t, browser, form);
  const called = async (name, index = 0) => {
    const probe = (wanted) => window.calls.filter(([one]) => one === wanted);
    return (await until(name, async () => (await tab.page.evaluate(probe, name))[index]))[1];
  };
  return { form, called, ...tab };
}

async function openWrapper(t, vendor, siteKey, size = '') {
  const [path, , fieldName] = VENDORS[vendor];
  // Two of the wrappers have no option for the URL, and use a script that the page has loaded.
  const script = vendor === 'hcaptcha' ? '' : `${server.url}${path}?render=explicit`;
  const body = `${script && `<script id="cf-turnstile-script" src="${script}"></script>`}
    <div id="root" data-vendor="${vendor}" data-server="${server.url}" data-site-key="${siteKey}"
      data-size="${size}"></div><script src="/wrappers.js"></script>`;
  const form = site.addForm(siteKey, { body, widget: '', fieldName, policy: '' });
  const tab = await visit(t, browser, form);
  t.after(() => {
    const urls = tab.requests.map((request) => request.url());
    assert.deepEqual(
      urls.filter((url) => !/^(blob:)?http:\/\/127\.0\.0\.1:/.test(url)),
      [],
    );
  });
  return { form, ...tab };
}

describe('plain pages', { concurrency: 4 }, () => {
  for (const [vendor, [path, className, fieldName]] of Object.entries(VENDORS)) {
    test(`${vendor}: an implicit widget fills its field, under a strict CSP`, async (t) => {
      const markup = `<div class="${className}" data-sitekey="shop" data-action="register"
        data-cdata="cart-7" data-callback="done"></div>`;
      const tab = await open(t, path, markup, `window.done = note('done');`, { fieldName });
      await tab.page.fill('#email', 'ada@example.org');
      const token = await tab.called('done');
      assert.equal(claimsOf(token).cdata, 'cart-7');
      assert.deepEqual((await tab.events()).violations, []);
      await tab.page.press('#email', 'Enter');
      const { verdict, token: sent } = await assertAccepted(tab.form);
      assert.deepEqual([sent, verdict.action, verdict.cdata], [token, 'register', 'cart-7']);
    });
  }

  test('explicit rendering, execute, getResponse, reset and remove, under the prefix', async (t) => {
    const code = `window.loaded = () => turnstile.ready(() => note('id')(turnstile.render('#here', {
      sitekey: 'shop', execution: 'execute', 'response-field-name': 'own', callback: note('done') })));`;
    const path = '/bot-defense/turnstile/v0/api.js?render=explicit&onload=loaded';
    const markup = '<div id="here"></div><div class="cf-turnstile" data-sitekey="shop"></div>';
    const { page, called, sent } = await open(t, path, markup, code);
    const id = await called('id');
    const call = (method, ...args) =>
      page.evaluate(([name, rest]) => window.turnstile[name](...rest), [method, args]);
    await page.fill('#email', 'ada@example.org');
    assert.deepEqual([await call('getResponse', id), sent('verify')], [undefined, []]);
    assert.equal(await page.locator('.cf-turnstile *').count(), 0);

    await call('execute', '#here', { action: 'login', cData: 'late' });
    const token = await called('done');
    assert.equal(await call('getResponse', id), token);
    assert.equal(await page.inputValue('[name=own]'), token);
    const { action, cdata } = await server.spend('shop', token);
    assert.deepEqual([action, cdata], ['login', 'late']);

    await call('reset', id);
    assert.equal(await call('getResponse', id), undefined);
    assert.equal(await page.inputValue('[name=own]'), '');
    await call('remove', id);
    assert.equal(await page.locator('#here *').count(), 0);
  });

  test('v3 gives each action its token, with the evidence from before the call', async (t) => {
    const { page, sent } = await open(t, '/recaptcha/api.js?render=shop', '');
    await page.locator('#email').pressSequentially('a');
    await until('a session', () => sent('sessions')[0]);
    await page.locator('#email').pressSequentially('da@example.org', { delay: 300 });
    const tokens = await page.evaluate(() =>
      Promise.all(['a', 'b/c'].map((action) => window.grecaptcha.execute('shop', { action }))),
    );
    const verdicts = await Promise.all(tokens.map((token) => server.spend('shop', token)));
    assert.deepEqual(
      verdicts.map(({ action }) => action),
      ['a', 'b/c'],
    );
    assert.ok(decodeEvidence(sent('verify')[0].evidence).durationMs > 4000);
  });

  test('a failure reaches the error callback, and a reset there starts no loop', async (t) => {
    const code = `window.failed = (code) => { hcaptcha.reset(); note('failed')(code); };`;
    const markup =
      '<div class="h-captcha" data-sitekey="failing" data-error-callback="failed"></div>';
    const { page, called, sent } = await open(t, '/1/api.js', markup, code);
    await page.fill('#email', 'ada@example.org');
    assert.equal(await called('failed'), 'challenge-error');
    await page.waitForTimeout(1000);
    assert.equal(sent('verify').length, 1);
    await page.getByRole('button', { name: 'Try again' }).click();
    await called('failed', 1);
  });
});

describe("the vendors' React wrappers", { concurrency: 3 }, () => {
  for (const vendor of Object.keys(VENDORS)) {
    test(`${vendor}: the button is enabled with no input, and the form is accepted`, async (t) => {
      const { page, form } = await openWrapper(t, vendor, 'shop');
      await page.locator('#send:enabled').waitFor();
      await page.fill('#email', 'ada@example.org');
      await page.click('#send');
      const { fields, token } = await assertAccepted(form);
      assert.equal(fields.state, token);
    });
  }

  for (const [vendor, execute] of Object.entries({
    recaptcha: () => window.widget.current.executeAsync(),
    hcaptcha: async () => (await window.widget.current.execute({ async: true })).response,
  })) {
    test(`${vendor}: an invisible widget earns a token on demand`, async (t) => {
      const { page } = await openWrapper(t, vendor, 'shop', 'invisible');
      await page.locator('[data-bot-defense-gate]').waitFor({ state: 'attached' });
      await page.fill('#email', 'ada@example.org');
      assert.equal((await server.spend('shop', await page.evaluate(execute))).success, true);
    });
  }

  test('the confirmation appears in the container, and makes room for itself', async (t) => {
    const { page, form } = await openWrapper(t, 'turnstile', 'strict');
    await page.fill('#email', 'ada@example.org');
    const confirm = page.locator('#cf-turnstile').getByRole('button', { name: 'I am not a bot' });
    const [own, send] = [await confirm.boundingBox(), await page.locator('#send').boundingBox()];
    assert.ok(own.y + own.height <= send.y);
    assert.equal(await page.evaluate(() => document.activeElement.id), 'email');
    await assertAccessible(page, 'stand-in-confirmation');
    await confirm.click();
    await page.click('#send');
    await assertAccepted(form, 'confirmation');
  });

  test('a container of no size gets the confirmation in a dialog', async (t) => {
    const { page } = await openWrapper(t, 'turnstile', 'strict', 'invisible');
    await page.fill('#email', 'ada@example.org');
    await page.getByRole('dialog').getByRole('button', { name: 'I am not a bot' }).click();
    await page.locator('#send:enabled').waitFor();
  });
});
