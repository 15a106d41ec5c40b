// <bot-defense-gate> leaves a form working as it did without it.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeEvidence } from 'bot-defense';
import { until } from './support/processes.js';
import { assertAccepted, LIGHT, setUp, visit } from './support/visit.js';

const { site, browser } = await setUp({
  sites: { shop: LIGHT, failing: { ...LIGHT, test_mode: 'fail' } },
});
const gate = '<bot-defense-gate site-key="shop"></bot-defense-gate>';
const email = '<input id="email" name="email" aria-label="Email">';
const POST_BY_FETCH = `
  window.handled = 0;
  document.addEventListener('submit', (event) => {
    event.preventDefault();
    window.handled++;
    const body = new URLSearchParams(new FormData(event.target, event.submitter));
    fetch(location.href, { method: 'POST', body });
  }, true);`;

test("validation, the button's name and value, and fields named like methods all work", async (t) => {
  const form = site.addForm('shop', {
    body: `<form method="post"><input id="email" name="email" required>${gate}
      <input name="requestSubmit" value="kept">
      <button name="submit" value="join">Join</button>
      <button name="submit" value="draft" formnovalidate>Draft</button></form>`,
  });
  const { page, sent } = await visit(t, browser, form);
  await page.getByText('Join').press('Enter');
  await page.waitForFunction(() => document.activeElement.id === 'email');
  await page.getByText('Draft').press('Enter');
  const { fields, token } = await assertAccepted(form);
  const expected = { email: '', requestSubmit: 'kept', submit: 'draft' };
  assert.deepEqual(fields, { ...expected, 'bot-defense-response': token });
  assert.equal(sent('verify').length, 1);
});

test("the page's handler sees each submit once, each with a new token", async (t) => {
  const form = site.addForm('shop', { script: POST_BY_FETCH, policy: '' });
  const { page, submit, events } = await visit(t, browser, form);
  await submit();
  const first = await assertAccepted(form);
  await page.evaluate(() => {
    for (let clicks = 0; clicks < 3; clicks++) document.querySelector('#send').click();
  });
  const second = await assertAccepted(form, 'work', 1);
  assert.equal(second.fields.intent, 'join');
  assert.equal(await page.evaluate(() => window.handled), 2);
  const { successes } = await events();
  assert.deepEqual(
    successes.map(({ token }) => token),
    [first.token, second.token],
  );
});

test('the field can have another name', async (t) => {
  const fieldName = 'cf-turnstile-response';
  const form = site.addForm('shop', { fieldName, gate: `field-name="${fieldName}"` });
  await (await visit(t, browser, form)).submit();
  const { fields } = await assertAccepted(form);
  assert.deepEqual(Object.keys(fields), ['email', 'password', 'intent', fieldName]);
});

const layouts = {
  'around its form': { body: gate.replace('><', `><form method="post">${email}</form><`) },
  'twice in one form': { body: `<form method="post">${email}${gate}${gate}</form>` },
  'in a shadow tree': {
    body: '<div></div>',
    script: `document.querySelector('div').attachShadow({ mode: 'open' }).innerHTML =
      '<form method="post">${email}${gate}</form>'`,
  },
  'in a shadow tree inside its form': {
    body: `<form method="post">${email}<div></div></form>`,
    script: `document.querySelector('div').attachShadow({ mode: 'open' }).innerHTML = '${gate}'`,
  },
  'slotted into a form that comes later': {
    body: `<div>${gate}</div>`,
    script: `document.querySelector('div').attachShadow({ mode: 'open' }).innerHTML =
      '<form method="post">${email}<slot></slot></form>'`,
  },
  'outside a form that it names, and that comes later': {
    body: gate.replace('>', ' form="late">'),
    script: `document.body.insertAdjacentHTML('beforeend', '<form id="late" method="post">${email}</form>')`,
  },
  'moved into its form': {
    body: `${gate}<form method="post">${email}</form>`,
    script: "document.forms[0].append(document.querySelector('bot-defense-gate'))",
  },
  'moved after it was mounted': {
    script: "document.forms[0].prepend(document.querySelector('bot-defense-gate'))",
  },
};
for (const [name, layout] of Object.entries(layouts)) {
  test(`it works ${name}`, async (t) => {
    const form = site.addForm('shop', layout);
    const { submit, sent } = await visit(t, browser, form);
    await submit();
    await assertAccepted(form);
    assert.equal(sent('verify').length, 1);
  });
}

test('a gate with no form says so in the console, and only that gate', async (t) => {
  const form = site.addForm('shop', { body: `<form>${gate}</form>${gate}` });
  const warnings = [];
  const hear = (message) => message.text().includes('has no form') && warnings.push(message);
  await visit(t, browser, form, { prepare: (page) => page.on('console', hear) });
  const warning = await until('a warning', () => warnings[0]);
  assert.equal(await warning.args()[1].evaluate((gate) => gate.parentNode.localName), 'main');
});

test('two gates on a page never send the same recording', async (t) => {
  const form = site.addForm('shop', { body: `<form>${email}${gate}</form><form>${gate}</form>` });
  const { page, sent } = await visit(t, browser, form);
  let opened = 0;
  await page.exposeFunction('onExchange', () => opened++);
  await page.locator('bot-defense-gate').evaluateAll((gates) => {
    for (const { client } of gates) client.on('exchange', () => window.onExchange());
  });
  await page.fill('#email', 'a');
  await until('both sessions', () => opened === 2);
  await page.keyboard.press('d', { delay: 80 });
  for (const gate of await page.locator('bot-defense-gate').all()) {
    await gate.evaluate((gate) => gate.getToken());
  }
  const presses = sent('verify').map(
    ({ evidence }) => decodeEvidence(evidence).keys.holdsMs.length,
  );
  assert.deepEqual(presses, [1, 0]);
});

test('another form on the page is not held', async (t) => {
  const form = site.addForm('shop', {
    body: `<form>${gate}</form><form method="post">${email}</form>`,
  });
  await (await visit(t, browser, form)).submit();
  assert.deepEqual((await form.submitted()).fields, { email: 'ada@example.org' });
});

test('a failure keeps what was typed; a skip is reported and sends no token', async (t) => {
  const form = site.addForm('failing', { gate: 'allow-skip', script: POST_BY_FETCH, policy: '' });
  const { page, submit, failure, events } = await visit(t, browser, form);
  await submit();
  assert.equal((await failure()).code, 'verification_failed');
  assert.deepEqual(form.submissions, []);
  await page.getByRole('button', { name: 'Skip the check' }).click();
  assert.equal((await failure(1)).code, 'skipped');
  const { fields, token, verdict } = await form.submitted();
  assert.deepEqual([fields.email, token, verdict.success], ['ada@example.org', '', false]);
  assert.deepEqual((await events()).successes, []);
});

test('a check that is still running can be skipped', async (t) => {
  const form = site.addForm('shop', { gate: 'allow-skip' });
  const prepare = (page) => page.route('**/verify', () => {});
  const { page, submit } = await visit(t, browser, form, { prepare });
  await submit();
  await page.getByRole('button', { name: 'Skip the check' }).click();
  assert.equal((await form.submitted()).token, '');
});

test('a changed action takes effect in the next token', async (t) => {
  const form = site.addForm('shop');
  const { page, submit } = await visit(t, browser, form);
  await Promise.all([page.waitForResponse('**/sessions'), page.fill('#password', 'secret')]);
  await page.locator('bot-defense-gate').evaluate((gate) => gate.setAttribute('action', 'login'));
  await submit();
  assert.equal((await assertAccepted(form)).verdict.action, 'login');
});

test('its listeners are passive, and all go when it is removed', async (t) => {
  const { page, listeners } = await visit(t, browser, site.addForm('shop'));
  await Promise.all([page.waitForResponse('**/sessions'), page.keyboard.press('Tab')]);
  const active = (await listeners()).filter(({ passive }) => !passive).map(({ type }) => type);
  assert.deepEqual(active.sort(), ['pageshow', 'submit']);
  await page.locator('bot-defense-gate').evaluate((gate) => gate.remove());
  assert.deepEqual(await listeners(), []);
});
