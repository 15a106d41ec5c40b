// The confirmation, on pages that have a modal of their own or shut the form off while it is sent.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { bundle } from '../build/shared/bundle.js';
import { library } from './support/libraries.js';
import { assertAccepted, CONFIRMING, setUp, visit } from './support/visit.js';

const { site, browser } = await setUp({ sites: { shop: CONFIRMING } });
const server = site.server.url;
const FORM =
  '<form id="form"><input id="email" aria-label="Email"><button id="go">Go</button></form>';
const CLIENT = `import { createClient } from '${server}/bot-defense/widget.js';
  const client = createClient({ siteKey: 'shop' });
  client.start();
  form.onsubmit = async (event) => {
    event.preventDefault();
    go.disabled = true;
    const { token } = await client.getToken().catch(() => ({}));
    go.disabled = false;
    if (token) fetch('', { method: 'POST', body: new URLSearchParams({ 'bot-defense-response': token }) });
  };`;

const pages = {
  Radix: {
    body: `<div id="root" data-server="${server}"></div>`,
    script: await bundle(fileURLToPath(new URL('radix-app.jsx', import.meta.url)), {
      jsx: 'automatic',
    }),
  },
  Bootstrap: {
    body: `${library(site, 'bootstrap/dist/css/bootstrap.min.css')}${library(site, 'bootstrap/dist/js/bootstrap.min.js')}
      <div class="modal"><div class="modal-dialog"><div class="modal-content">${FORM}</div></div></div>`,
    script: `${CLIENT} new bootstrap.Modal('.modal').show();`,
  },
  'focus-trap': {
    body: `${library(site, 'tabbable/dist/index.umd.min.js')}${library(site, 'focus-trap/dist/focus-trap.umd.min.js')}
      <div id="trap">${FORM}</div>`,
    script: `${CLIENT} focusTrap.createFocusTrap(trap, { isolateSubtrees: true, onDeactivate: () => trap.remove() }).activate();`,
  },
  'a native dialog that a click outside closes': {
    body: `<dialog id="modal" closedby="any">${FORM}</dialog>`,
    script: `${CLIENT} modal.showModal();`,
  },
  'a popover': {
    body: `<div id="modal" popover>${FORM}</div>`,
    script: `${CLIENT} modal.showPopover();`,
  },
};

for (const [name, options] of Object.entries(pages)) {
  test(`${name} stays open through Escape, Cancel and the confirmation`, async (t) => {
    const form = site.addForm('shop', { ...options, widget: '', policy: '' });
    const { page } = await visit(t, browser, form, { hidesDriver: true });
    const button = (name) => page.getByRole('button', { name });
    await page.fill('#email', 'ada@example.org');
    for (const leave of [() => page.keyboard.press('Escape'), () => button('Cancel').click()]) {
      await page.click('#go');
      await button('I am not a bot').waitFor();
      await page.keyboard.press('Tab');
      assert.equal(
        await button('I am not a bot').evaluate((element) => element.matches(':focus')),
        true,
      );
      await leave();
      await button('I am not a bot').waitFor({ state: 'detached' });
    }
    await page.click('#go');
    await button('I am not a bot').click();
    await assertAccepted(form, 'confirmation');
    assert.equal(await page.isVisible('#email'), true);
  });
}

test('the confirmation outlasts a modal that the page closes', async (t) => {
  const form = site.addForm('shop', { ...pages.Bootstrap, widget: '', policy: '' });
  const { page, submit } = await visit(t, browser, form, { hidesDriver: true });
  await submit();
  await page.waitForSelector('.modal dialog');
  await page.evaluate("bootstrap.Modal.getInstance('.modal').hide()");
  await page.getByRole('button', { name: 'I am not a bot' }).click();
  await assertAccepted(form, 'confirmation');
});

const covers = {
  inert: 'document.forms[0].inert = true',
  'under a spinner': `document.body.insertAdjacentHTML('beforeend', '<div style="position:fixed;inset:0">')`,
  'behind a dialog': "document.body.appendChild(document.createElement('dialog')).showModal()",
};
for (const [name, cover] of Object.entries(covers)) {
  test(`a gate that is ${name} asks in a dialog`, async (t) => {
    const script = `send.onclick = () => setTimeout(() => { ${cover} });`;
    const form = site.addForm('shop', { script, policy: '' });
    const { page, submit } = await visit(t, browser, form, { hidesDriver: true });
    await submit();
    await page.getByRole('dialog').getByRole('button', { name: 'I am not a bot' }).click();
    await assertAccepted(form, 'confirmation');
  });
}
