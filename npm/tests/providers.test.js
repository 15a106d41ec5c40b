// The CAPTCHA and liveness steps, against stand-ins for the outside services.

import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { until } from './support/processes.js';
import { startProviders } from './support/providers.js';
import { strictPolicy } from './support/site.js';
import { assertAccepted, LIGHT, setUp, visit } from './support/visit.js';

const providers = await startProviders();
after(providers.stop);
const stepUp = (more) => ({ ...LIGHT, step_ups: ['captcha', 'work'], ...more });
const { site, browser } = await setUp({
  sites: {
    turnstile: stepUp({ captcha: providers.captcha('turnstile') }),
    hcaptcha: stepUp({ captcha: providers.captcha('hcaptcha') }),
    down: stepUp({ captcha: providers.captcha('turnstile', 'down') }),
    camera: stepUp({ step_ups: ['liveness', 'work'], liveness: providers.liveness }),
  },
});
const policy = strictPolicy(`${site.server.url} ${providers.url}`);
const solve = (page) => page.getByRole('button', { name: 'I am human' });

for (const provider of ['turnstile', 'hcaptcha']) {
  test(`${provider} is loaded only at its step, and is one Tab away`, async (t) => {
    const form = site.addForm(provider, { policy });
    const { page, requests, submit, says } = await visit(t, browser, form);
    await Promise.all([page.waitForResponse('**/sessions'), page.fill('#password', 'secret')]);
    await submit();
    await says('complete the check');
    await solve(page).waitFor();
    const urls = requests.map((request) => request.url());
    const verifiedAt = urls.findIndex((url) => url.endsWith('/verify'));
    assert.ok(urls.findIndex((url) => url.startsWith(providers.url)) > verifiedAt);
    await page.keyboard.press('Tab');
    await page.keyboard.press('Enter');
    await assertAccepted(form, 'captcha');
  });
}

test('a provider that is down leads to the next method', async (t) => {
  const form = site.addForm('down', { policy });
  const { submit, sent } = await visit(t, browser, form);
  await submit();
  await assertAccepted(form, 'work');
  assert.equal(sent('verify-captcha')[0].captchaToken, 'unavailable');
});

test('a widget that is blocked while its provider is up is no free pass', async (t) => {
  const form = site.addForm('turnstile');
  const { submit, failure } = await visit(t, browser, form);
  await submit();
  assert.equal((await failure()).reason, 'captcha_failed');
  assert.deepEqual(form.submissions, []);
});

/** Submits to a widget that meets `errors`, on a clock that the test can move. */
async function submitWithErrors(t, provider, errors, script = '') {
  const form = site.addForm(provider, {
    policy,
    script: `window.widgetErrors = ${JSON.stringify(errors)}; ${script}`,
  });
  const tab = await visit(t, browser, form, { prepare: (page) => page.clock.install() });
  await tab.submit();
  return { form, ...tab };
}

test("Turnstile's own retry is awaited, and then the visitor is not hurried", async (t) => {
  const { form, page, sent } = await submitWithErrors(t, 'turnstile', ['300030', '600010']);
  await solve(page).waitFor();
  await page.clock.fastForward(60_000);
  await solve(page).click();
  await assertAccepted(form, 'captcha');
  assert.equal(sent('verify-captcha').length, 1);
});

for (const [provider, errors, unmet] of [
  ['turnstile', ['600010', '600010', '600010', '600010'], 1],
  ['turnstile', ['110200'], 0],
  ['hcaptcha', ['network-error'], 0],
]) {
  test(`${provider} ends in a clear failure after ${errors.join(', ')}`, async (t) => {
    const { page, failure } = await submitWithErrors(t, provider, errors);
    assert.equal((await failure()).reason, 'captcha_failed');
    assert.ok((await page.evaluate(() => widgetErrors.length)) <= unmet);
  });
}

test('a retry that never comes ends in a clear failure', async (t) => {
  const stall = 'window.widgetStalls = true';
  const { page, failure, sent } = await submitWithErrors(t, 'turnstile', ['200500'], stall);
  await until('the error', () => page.evaluate(() => !widgetErrors.length));
  assert.deepEqual(sent('verify-captcha'), []);
  await page.clock.fastForward(30_000);
  assert.equal((await failure()).reason, 'captcha_failed');
});

test('a bare client shows a dialog, which Escape closes and the next call reopens', async (t) => {
  const form = site.addForm('turnstile', {
    policy,
    body: '',
    script: `import { createClient } from '${site.server.url}/bot-defense/widget.js';
      window.client = createClient({ siteKey: 'turnstile' });`,
  });
  const { page } = await visit(t, browser, form);
  const call = () => page.evaluate(() => client.getToken().catch(({ code }) => code));
  const dismissed = call();
  await page.getByRole('dialog').getByText('I am human').press('Escape');
  assert.equal(await dismissed, 'aborted');
  const solved = call();
  await solve(page).click();
  assert.equal((await solved).method, 'captcha');
  assert.equal(await page.locator('dialog').count(), 0);
});

test('the liveness slot is shown at its step, and its check is bound to the nonce', async (t) => {
  const form = site.addForm('camera', {
    inGate: '<button type="button" slot="liveness" id="camera">Start the camera</button>',
    script: `document.querySelector('bot-defense-gate').runLiveness = ({ nonce }) =>
      new Promise((resolve) => { camera.onclick = () => resolve(passCheck(nonce)); });`,
  });
  const prepare = (page) => page.exposeFunction('passCheck', providers.passCheck);
  const { page, submit } = await visit(t, browser, form, { prepare });
  assert.equal(await page.isVisible('#camera'), false);
  await submit();
  await page.click('#camera');
  await assertAccepted(form, 'liveness');
});

test('a page with no liveness component goes on to the next method', async (t) => {
  const form = site.addForm('camera');
  await (await visit(t, browser, form)).submit();
  await assertAccepted(form, 'work');
});
