// Pages that lean on a hosted CAPTCHA's elements, callbacks and timing, as published plugins do.

import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { until } from './support/processes.js';
import { secretOf } from './support/server.js';
import { assertAccepted, CONFIRMING, LIGHT, setUp, visit } from './support/visit.js';

const { site, browser } = await setUp(
  { sites: { shop: LIGHT, strict: CONFIRMING } },
  { args: ['--disable-blink-features=AutomationControlled'] },
);
const { server } = site;

const VENDORS = {
  turnstile: ['/turnstile/v0/api.js', 'cf-turnstile', 'cf-turnstile-response'],
  grecaptcha: ['/recaptcha/api.js', 'g-recaptcha', 'g-recaptcha-response'],
  hcaptcha: ['/1/api.js', 'h-captcha', 'h-captcha-response'],
};
const boxOf = (vendor, more = '') =>
  `<div class="${VENDORS[vendor][1]}" data-sitekey="shop" ${more}></div>`;

/** The vendor's script is loaded once for each of `queries`. `script` then runs, with it as `api`. */
async function open(t, vendor, markup, script = '', { queries = [''], prepare } = {}) {
  const [path, , fieldName] = VENDORS[vendor];
  const tags = queries.map((query) => `<script src="${server.url}${path}${query}"></script>`);
  const body = `${tags.join('')}<form method="post"><input id="email" name="email">${markup}
    <button id="send">Join</button></form>`;
  const prelude = `const api = window.api = ${vendor}; const [form] = document.forms;
    window.sent = []; const field = () => form.querySelector('[name=${fieldName}]');`;
  const form = site.addForm('shop', { body, widget: '', fieldName, script: prelude + script });
  const tab = await visit(t, browser, form, { prepare });
  const read = (expression) => until(expression, () => tab.page.evaluate(expression));
  return { form, read, ...tab };
}

const isGood = async (token) => (await server.spend('shop', token)).success;

describe("the vendor's elements", { concurrency: true }, () => {
  for (const [vendor, selectorsOf] of Object.entries({
    grecaptcha: (id) => [
      `textarea#g-recaptcha-response${id ? `-${id}` : ''}.g-recaptcha-response[name=g-recaptcha-response]`,
    ],
    hcaptcha: (id) => [
      `.h-captcha > textarea#h-captcha-response-${id}[name=h-captcha-response]`,
      `.h-captcha > textarea#g-recaptcha-response-${id}[name=g-recaptcha-response]`,
      `.h-captcha > iframe[data-hcaptcha-widget-id=${id}]`,
    ],
    turnstile: (id) => [`div > input#${id}_response[type=hidden][name=cf-turnstile-response]`],
  })) {
    test(`${vendor}: each of two widgets has its token in its own`, async (t) => {
      const script = `window.ids = [...form.querySelectorAll('div')].map((box) => api.render(box));`;
      const options = { queries: ['?render=explicit'] };
      const { page, read, events } = await open(
        t,
        vendor,
        boxOf(vendor).repeat(2),
        script,
        options,
      );
      await page.fill('#email', 'ada@example.org');
      await read('ids.every((id) => api.getResponse(id))');
      await page.evaluate('document.forms[0].reset()');
      for (const id of await read('ids')) {
        const token = await read(`api.getResponse(${JSON.stringify(id)})`);
        for (const selector of selectorsOf(id)) {
          const element = page.locator(selector);
          assert.equal(
            await element.evaluate((one) => one.value ?? one.dataset.hcaptchaResponse),
            token,
          );
          assert.equal(await element.isVisible(), false);
        }
        assert.ok(await isGood(token));
      }
      assert.deepEqual((await events()).violations, []);
    });
  }
});

describe('a page that renders again', { concurrency: true }, () => {
  for (const [vendor, onPress] of [
    ...Object.keys(VENDORS).map((vendor) => [vendor, 'api.execute(id)']),
    ['hcaptcha', 'field().value ? callback(field().value) : api.execute(id)'],
  ]) {
    // As hCaptcha's WordPress plugin does beside a password manager, in a form that is sent by script.
    test(`${vendor}: each press sends once, by ${onPress}`, async (t) => {
      const script = `let box = form.querySelector('div'), id, isPressed;
        const callback = (token) => { window.token = token; if (isPressed) form.requestSubmit(); };
        const render = () => { window.token = ''; id = api.render(box, { callback }); };
        send.onclick = (event) => { event.preventDefault(); isPressed = true; ${onPress}; };
        const ruins = [
          () => { box.innerHTML = ''; },
          () => { box.innerHTML += ''; },
          () => { const copy = box.cloneNode(true); box.replaceWith(copy); box = copy; },
        ];
        form.onsubmit = (event) => {
          event.preventDefault();
          sent.push(new FormData(form).getAll(field().name));
          setTimeout(() => { ruins.shift()?.(); render(); window.renders = sent.length; });
        };
        render();`;
      const { page, read } = await open(t, vendor, boxOf(vendor), script, {
        queries: ['?render=explicit'],
      });
      for (let round = 0; round < 4; round++) {
        await page.fill('#email', `ada${round}@example.org`);
        // Odd rounds press before there is a token.
        if (round % 2 === 0) await read('window.token');
        assert.equal(await page.evaluate('sent.length'), round);
        await page.click('#send');
        await read(`window.renders === ${round + 1}`);
        const [token, ...others] = await read(`sent[${round}]`);
        assert.deepEqual([await isGood(token), others], [true, []]);
      }
      assert.equal(await page.locator('[data-bot-defense-gate]').count(), 1);
    });
  }

  test('a copied button that is bound to a widget has one field', async (t) => {
    const markup =
      '<button class="g-recaptcha" data-sitekey="shop" data-callback="done">Go</button>';
    const { page, form } = await open(
      t,
      'grecaptcha',
      markup,
      'window.done = () => form.submit();',
    );
    await page.evaluate(
      `document.forms[0].innerHTML += ''; api.render(document.querySelector('button'))`,
    );
    assert.equal(await page.locator('[name=g-recaptcha-response]').count(), 1);
    await page.getByText('Go').click();
    await assertAccepted(form);
  });

  test("Turnstile's execute takes callbacks, and gives a token only once", async (t) => {
    const script = `window.earn = () => new Promise((callback) => api.execute('form div', { callback }));`;
    const { page, read } = await open(t, 'turnstile', boxOf('turnstile'), script);
    await page.fill('#email', 'ada@example.org');
    await read('api.getResponse()');
    for (const _ of [1, 2]) assert.ok(await isGood(await page.evaluate('earn()')));
  });
});

test('a held submit keeps its button, which the page has since disabled and renamed', async (t) => {
  const markup = `${boxOf('turnstile')}<input id="save" type="submit" name="intent" value="Save">`;
  const script = `save.onclick = () => setTimeout(() => Object.assign(save, { disabled: true, value: 'Wait' }));`;
  const { page, form } = await open(t, 'turnstile', markup, script);
  await page.click('#save');
  assert.equal((await assertAccepted(form)).fields.intent, 'Save');
});

describe('a second copy of the script', { concurrency: true }, () => {
  for (const queries of [
    ['', '?render=shop'],
    ['?render=shop', '?render=shop', ''],
  ]) {
    test(`gives v2 and v3 together: ${queries.map((query) => `api.js${query}`)}`, async (t) => {
      const { page, form } = await open(t, 'grecaptcha', boxOf('grecaptcha'), '', { queries });
      await page.fill('#email', 'ada@example.org');
      const token = await page.evaluate(`grecaptcha.execute('shop', { action: 'login' })`);
      assert.equal((await server.spend('shop', token)).action, 'login');
      assert.equal(await page.inputValue('.grecaptcha-badge #g-recaptcha-response-100000'), token);
      assert.equal(await page.locator('textarea').count(), 2);
      await page.click('#send');
      await assertAccepted(form);
    });
  }

  for (const vendor of ['turnstile', 'hcaptcha']) {
    test(`renders implicitly, in its own language, and calls its onload: ${vendor}`, async (t) => {
      const queries = ['?render=explicit', '?hl=de&onload=loaded'];
      const script = 'window.loaded = () => { window.hasLoaded = true; };';
      const { page, read, says, form } = await open(t, vendor, boxOf(vendor), script, { queries });
      await read('window.hasLoaded');
      await says('Prüfung abgeschlossen');
      await page.click('#send');
      await assertAccepted(form);
    });
  }
});

// As Contact Form 7's module for v3 does.
const EAGER = `const earn = (action) => api.execute('shop', { action });
  window.spare = [];
  form.onchange = () => api.ready(() => spare.push(earn('contact')));
  form.onsubmit = async (event) => { event.preventDefault(); sent.push(await earn('contact')); };`;

describe('a page that executes at each change', { concurrency: true }, () => {
  for (const atLoad of ['', `spare.push(earn('home'));`]) {
    test(`has its submit served by the next token${atLoad && ', before a call from the load'}`, async (t) => {
      const steps = [];
      let isFree = false;
      const prepare = (page) =>
        page.route('**/verify', (route) => (isFree ? route.continue() : steps.push(route)));
      const options = { queries: ['?render=shop'], prepare };
      const { page, read } = await open(
        t,
        'grecaptcha',
        '<input type="checkbox">'.repeat(5),
        EAGER + atLoad,
        options,
      );
      await page.getByRole('checkbox').evaluateAll((boxes) => boxes.map((box) => box.click()));
      await read(`spare.length === ${atLoad ? 6 : 5}`);
      await until('the first call', () => steps.length);
      await page.click('#send');
      await (await until('its step', () => steps[atLoad ? 1 : 0])).continue();
      const token = await read('sent[0]');
      assert.equal((await server.spend('shop', token)).action, 'contact');

      isFree = true;
      await steps[atLoad ? 2 : 1]?.continue();
      const tokens = new Set(await page.evaluate('Promise.all(spare)'));
      const spent = [...tokens].map((one) => server.spend('shop', one));
      const actions = (await Promise.all(spent)).map(({ action }) => action);
      assert.deepEqual(actions, atLoad ? ['home', 'contact'] : ['contact']);
    });
  }

  test('still gets a token for each of two calls that no change caused', async (t) => {
    const { page } = await open(t, 'grecaptcha', '', '', { queries: ['?render=shop'] });
    const both = `Promise.all([1, 2].map(() => api.execute('shop', { action: 'save' })))`;
    for (const token of await page.evaluate(both)) assert.ok(await isGood(token));
  });
});

const confirm = (page) => page.getByRole('button', { name: 'I am not a bot' }).click();

test('a visitor who must confirm is not asked again at each change', async (t) => {
  const script = EAGER.replace('shop', 'strict');
  const options = { queries: ['?render=strict'] };
  const { page, read } = await open(t, 'grecaptcha', '<input type="checkbox">', script, options);
  await page.getByRole('checkbox').check();
  await confirm(page);
  const first = await read('spare[0]');
  await page.getByRole('checkbox').uncheck();
  assert.equal(await read('spare[1]'), first);
});

describe("reCAPTCHA's score", { concurrency: true }, () => {
  async function replyTo(key, response, path = '/recaptcha/api/siteverify') {
    const body = new URLSearchParams({ secret: secretOf(key), response });
    const reply = await (await fetch(server.url + path, { method: 'POST', body })).json();
    assert.equal(reply.success, true);
    return reply;
  }

  test('is left out for a person who confirmed in a v2 widget', async (t) => {
    const { page, read } = await open(
      t,
      'grecaptcha',
      boxOf('grecaptcha').replace('shop', 'strict'),
    );
    await page.fill('#email', 'ada@example.org');
    await confirm(page);
    const reply = await replyTo('strict', await read('api.getResponse()'));
    assert.deepEqual([reply.method, 'score' in reply], ['confirmation', false]);
  });

  test('is given for v3, for an action, on other paths, and to a backend that asks', async (t) => {
    const markup = ['', 'data-action="join"'].map((more) =>
      boxOf('grecaptcha', `data-size="invisible" ${more}`),
    );
    const { page } = await open(t, 'grecaptcha', markup.join(''), '', {
      queries: ['?render=shop'],
    });
    for (const [call, hasScore, path] of [
      ['0', false],
      ['0', true, '/recaptcha/api/siteverify?always_score=true'],
      ['0', true, '/siteverify'],
      ['0', true, '/turnstile/v0/siteverify'],
      ['0, {}', true],
      ['1', true],
      ["'shop'", true],
    ]) {
      const token = await page.evaluate(`api.execute(${call})`);
      assert.equal('score' in (await replyTo('shop', token, path)), hasScore, `${call} ${path}`);
    }
  });
});
