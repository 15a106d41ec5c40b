// Earning a token ahead: what it costs a visitor, and that it is no quiet way in for a tool.

import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { decodeEvidence } from '../generated/package/esm/index.js';
import { until } from './support/processes.js';
import { assertAccepted, LIGHT, setUp, visit } from './support/visit.js';

const { site, browser } = await setUp(
  {
    settings: { allow_ips: [] },
    sites: {
      shop: LIGHT,
      patient: LIGHT,
      ...Object.fromEntries(
        ['idle', 'submit', 'press'].map((key) => [
          key,
          { ...LIGHT, allow_webdriver: false, confirmation: { duration: '1s' } },
        ]),
      ),
    },
  },
  { args: ['--disable-blink-features=AutomationControlled'] },
);

const tokenOf = (tab, index) =>
  until('a token', async () => (await tab.events()).successes[index]?.token);

/** A `prepare`: `skip(ms)` moves the page's calendar, and `hidden` can be set. */
const controlTime = (page) =>
  page.addInitScript(() => {
    const { now } = Date;
    let skipped = 0;
    Date.now = () => now() + skipped;
    window.skip = (ms) => {
      skipped += ms;
    };
    Object.defineProperty(document, 'hidden', { value: false, writable: true });
    addEventListener('bot-defense-expired', () => {
      window.hasExpired = true;
    });
  });

describe('the element', { concurrency: true }, () => {
  test('a token from after the typing is the one that the form sends', async (t) => {
    const form = site.addForm('shop', { gate: 'ahead' });
    const tab = await visit(t, browser, form);
    await until('the part', () =>
      tab.page.evaluate(() => !!document.querySelector('[ahead]').describeCall),
    );
    await tab.page.fill('#email', 'ada@example.org');
    const token = await tokenOf(tab, 0);
    await tab.page.press('#email', 'Enter');
    assert.equal((await assertAccepted(form)).token, token);
    assert.equal(tab.sent('verify').length, 1);
  });

  test('with no input a token still comes, is not fast, and is replaced at the submit', async (t) => {
    const form = site.addForm('patient', { gate: 'ahead' });
    const tab = await visit(t, browser, form);
    // Each look at the page activates it with no input, as a screen reader's focus does.
    const early = await tokenOf(tab, 0);
    const { success, reasons } = await site.server.spend('patient', early);
    assert.deepEqual([success, reasons.includes('fast_submit')], [true, false]);
    await tab.page.press('#email', 'Enter');
    assert.notEqual((await assertAccepted(form)).token, early);
    const signals = tab.sent('verify').map(({ evidence }) => decodeEvidence(evidence).signals);
    assert.deepEqual(
      signals.map(({ unpromptedSubmit }) => unpromptedSubmit),
      [true, false],
    );
    assert.equal(signals[0].earlyActivation, false);
  });

  test("a script's submit during an early call is not hidden by it", async (t) => {
    const form = site.addForm('shop', { gate: 'ahead' });
    let proceed;
    const held = new Promise((resolve) => {
      proceed = resolve;
    });
    const prepare = (page) =>
      page.route('**/sessions', (route) => held.then(() => route.continue()));
    const tab = await visit(t, browser, form, { prepare });
    await until('the early call', () => tab.sent('sessions')[0]);
    await tab.page.evaluate(`email.value = 'ada@example.org'; document.forms[0].requestSubmit()`);
    proceed();
    await assertAccepted(form);
    assert.equal(decodeEvidence(tab.sent('verify').at(-1).evidence).signals.unfocusedFill, true);
  });

  test('a token is renewed for a visitor who is there, and not in an idle or hidden tab', async (t) => {
    const form = site.addForm('shop', { gate: 'ahead' });
    const tab = await visit(t, browser, form, { prepare: controlTime });
    const { page } = tab;
    const assertResting = async (tokens) => {
      await page.waitForTimeout(800);
      assert.equal(tab.sent('verify').length, tokens);
    };
    await tokenOf(tab, 0);
    await page.evaluate(() => window.skip(245_000));
    await page.mouse.move(10, 10);
    await tokenOf(tab, 1);
    assert.equal(await page.evaluate(() => window.hasExpired), undefined);

    const sessions = tab.sent('sessions').length;
    await page.evaluate(() => window.skip(300_000));
    await page.waitForFunction(() => window.hasExpired);
    await assertResting(2);
    await page.evaluate('document.hidden = true');
    await page.mouse.move(20, 20);
    await assertResting(2);
    assert.equal(tab.sent('sessions').length, sessions);
    await page.evaluate('document.hidden = false');
    await tokenOf(tab, 2);
  });
});

describe('a driven browser', { concurrency: true }, () => {
  const CONFIRM = ['button', { name: 'I am not a bot' }];

  test('that only waits for the token is asked to confirm, in the language of the page', async (t) => {
    const tab = await visit(t, browser, site.addForm('idle', { gate: 'ahead', lang: 'de' }));
    await tab.page.getByRole('button', { name: 'Ich bin kein Bot' }).waitFor();
    assert.deepEqual((await tab.events()).successes, []);
  });

  // The early token is the test's gift: it stands for a tool that shows nothing until it acts.
  async function openWithEarlyToken(t, siteKey, button) {
    const script = `window.done = (token) => { window.token = token; };
      document.querySelector('[type=button]')?.addEventListener('click', () => { window.sentToken = token; });`;
    const body = `<script src="${site.server.url}/turnstile/v0/api.js"></script>
      <form method="post"><input id="email" name="email">
      <div class="cf-turnstile" data-sitekey="${siteKey}" data-callback="done"></div>${button}</form>`;
    const fieldName = 'cf-turnstile-response';
    const form = site.addForm(siteKey, { body, script, widget: '', fieldName });
    const token = `e30.${Buffer.from('{"iat":0,"exp":300}').toString('base64url')}.early`;
    const headers = { 'access-control-allow-origin': '*' };
    const give = (route) => route.fulfill({ headers, json: { token, method: 'work' } });
    const prepare = (page) => page.route('**/verify', give, { times: 1 });
    const { page } = await visit(t, browser, form, { prepare });
    await page.waitForFunction(() => window.token);
    return { page, form };
  }

  test('that acts after an early token loses it, and must confirm', async (t) => {
    const { page, form } = await openWithEarlyToken(t, 'submit', '<button id="send">Join</button>');
    await page.fill('#email', 'ada@example.org');
    assert.equal(await page.inputValue('[name=cf-turnstile-response]'), '');
    await page.press('#email', 'Enter');
    await page.getByRole(...CONFIRM).click();
    await assertAccepted(form, 'confirmation');
  });

  test('cannot send an early token that the page kept, from a click handler', async (t) => {
    const button = '<button id="send" type="button">Join</button>';
    const { page } = await openWithEarlyToken(t, 'press', button);
    await page.click('#send');
    await page.getByRole(...CONFIRM).click();
    const sent = await until('the click', () => page.evaluate(() => window.sentToken));
    assert.equal((await site.server.spend('press', sent)).method, 'confirmation');
  });
});
