// Every kind of person gets a token, and the page gives nothing away.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeEvidence } from 'bot-defense';
import { PLAIN_HTTP_HOST } from './support/browsers.js';
import { letterFor, readTraces, replay, skipWithoutCorpus } from './support/corpus.js';
import { assertAccepted, LIGHT, setUp, visit } from './support/visit.js';

const { site, browser } = await setUp({
  sites: { shop: LIGHT, devices: { ...LIGHT, device_fingerprints: true } },
});
const evidenceOf = ({ sent }) => decodeEvidence(sent('verify')[0].evidence);

test('with the keyboard alone', { skip: skipWithoutCorpus() }, async (t) => {
  const form = site.addForm('shop');
  const tab = await visit(t, browser, form);
  const { keyboard } = tab.page;
  const [{ events }] = readTraces('train/human-neuroqwerty');
  const presses = [];
  await keyboard.press('Tab', { delay: 90 });
  await replay(events.slice(0, 40), (type, _kind, pairing) => {
    presses.push(keyboard[type.replace('key', '')](letterFor(pairing)));
  });
  await Promise.all(presses);
  await keyboard.press('Enter', { delay: 90 });
  await assertAccepted(form);
  assert.deepEqual(evidenceOf(tab).pointer, []);
  assert.ok(evidenceOf(tab).keys.holdsMs.length > 10);
});

test('by pasting alone', async (t) => {
  const form = site.addForm('shop');
  const tab = await visit(t, browser, form, { permissions: ['clipboard-write'] });
  await tab.page.evaluate(() => navigator.clipboard.writeText('ada@example.org'));
  for (const key of ['Tab', 'Control+v', 'Tab', 'Control+v', 'Enter']) {
    await tab.page.keyboard.press(key, { delay: 70 + key.length * 7 });
    await tab.page.waitForTimeout(key.length * 45);
  }
  assert.equal((await assertAccepted(form)).fields.password, 'ada@example.org');
  assert.equal(evidenceOf(tab).counts.paste, 2);
});

test('with a password manager that fills and submits at once', async (t) => {
  const form = site.addForm('shop');
  const tab = await visit(t, browser, form);
  await tab.page.evaluate(() => {
    for (const field of document.querySelectorAll('input')) {
      const fire = (type) => field.dispatchEvent(new Event(type, { bubbles: true }));
      field.click();
      field.focus();
      ['keydown', 'keyup'].forEach(fire);
      field.value = 'from the vault';
      ['keydown', 'keyup', 'input', 'change'].forEach(fire);
    }
    document.querySelector('#send').click();
  });
  assert.equal((await assertAccepted(form, 'work')).fields.password, 'from the vault');
  assert.ok(evidenceOf(tab).counts.untrusted > 0);
});

test('with a screen reader, whose clicks come with no movement', async (t) => {
  const form = site.addForm('shop');
  const { page } = await visit(t, browser, form);
  const session = await page.context().newCDPSession(page);
  for (const selector of ['#email', '#password', '#send']) {
    const { x, y } = await page.locator(selector).boundingBox();
    for (const type of ['mousePressed', 'mouseReleased']) {
      const click = { type, x: x + 9, y: y + 9, button: 'left', clickCount: 1 };
      await session.send('Input.dispatchMouseEvent', click);
    }
    if (selector !== '#send') await page.keyboard.insertText('dictated');
  }
  await assertAccepted(form);
});

test('on a phone, with taps and a soft keyboard', async (t) => {
  const form = site.addForm('shop');
  const phone = { hasTouch: true, isMobile: true, viewport: { width: 360, height: 640 } };
  const tab = await visit(t, browser, form, phone);
  const session = await tab.page.context().newCDPSession(tab.page);
  await Promise.all([tab.page.waitForResponse('**/sessions'), tab.page.tap('#email')]);
  for (const letter of 'ada@example.org') {
    const key = { key: 'Unidentified', windowsVirtualKeyCode: 229 };
    await session.send('Input.dispatchKeyEvent', { ...key, type: 'rawKeyDown' });
    await tab.page.keyboard.insertText(letter);
    await session.send('Input.dispatchKeyEvent', { ...key, type: 'keyUp' });
  }
  await tab.page.tap('#send');
  await assertAccepted(form);
  const { touchScreen, pointer, keys } = evidenceOf(tab);
  assert.deepEqual([touchScreen, pointer.at(-1).device, keys.holdsMs], [true, 'touch', []]);
});

test('on a phone, a swipe that scrolls the page is recorded to its end', async (t) => {
  const form = site.addForm('shop');
  const phone = { hasTouch: true, isMobile: true, viewport: { width: 360, height: 640 } };
  const tab = await visit(t, browser, form, phone);
  await tab.page.evaluate(() => {
    document.body.style.height = '5000px';
    addEventListener('pointercancel', () => window.cancels++);
    window.cancels = 0;
  });
  const session = await tab.page.context().newCDPSession(tab.page);
  const touch = (type, ...touchPoints) =>
    session.send('Input.dispatchTouchEvent', { type, touchPoints });
  async function swipe() {
    await touch('touchStart', { x: 300, y: 600 });
    for (let y = 570; y >= 300; y -= 30) {
      await tab.page.waitForTimeout(35);
      await touch('touchMove', { x: 300, y });
    }
    // A finger that rests before it lifts starts no fling, so the page stops too.
    await tab.page.waitForTimeout(300);
    await touch('touchEnd');
  }
  // The first swipe loads the SDK, and the second meets its own listeners.
  await Promise.all([tab.page.waitForResponse('**/sessions'), swipe()]);
  await swipe();
  assert.equal(await tab.page.evaluate(() => window.cancels), 2);
  await tab.submit();
  await assertAccepted(form);
  const { pointer } = evidenceOf(tab);
  const kinds = pointer.map(({ kind }) => kind[0]).join('');
  assert.match(kinds, /^(dm{3,}u){2}$/);
  const moved = pointer.filter(({ kind }) => kind === 'move').reduce((sum, { dy }) => sum + dy, 0);
  assert.equal(moved, -600);
});

test('with the quirks of extensions and odd browsers', async (t) => {
  const form = site.addForm('shop');
  const { submit } = await visit(t, browser, form, {
    userAgent: 'Mozilla/5.0 (SMART-TV; Linux; Tizen 6.0) VendorBrowser/4.0',
    prepare: (page) =>
      page.addInitScript(() => {
        Object.assign(window, { callPhantom() {}, __nightmare: {}, chrome: undefined });
        window.matchMedia = () => null;
        Object.defineProperty(navigator, 'plugins', { value: [] });
        Object.defineProperty(navigator, 'languages', { value: [] });
      }),
  });
  await submit();
  await assertAccepted(form);
});

test('on plain http, where there is no crypto.subtle', async (t) => {
  const form = site.addForm('shop');
  const url = form.url.replace('127.0.0.1', PLAIN_HTTP_HOST);
  const { page, submit } = await visit(t, browser, { url });
  assert.equal(await page.evaluate(() => typeof crypto.subtle), 'undefined');
  await submit();
  assert.equal((await assertAccepted(form)).verdict.hostname, PLAIN_HTTP_HOST);
});

test('the documented CSP is enough; nothing is stored, and no third party is called', async (t) => {
  const form = site.addForm('shop', {
    script: 'document.forms[0].onsubmit = (event) => event.preventDefault();',
  });
  const { page, requests, events, submit } = await visit(t, browser, form);
  const paths = () =>
    requests.map((request) => request.url()).filter((url) => !url.startsWith(site.url));
  await page.waitForLoadState('networkidle');
  assert.deepEqual(paths(), [`${site.server.url}/bot-defense/widget.js`]);

  await submit();
  await page.waitForFunction(() => window.seen.successes.length);
  assert.deepEqual((await events()).violations, []);
  const isOurs = (url) => url.startsWith(site.server.url) || url.startsWith(`blob:${site.url}`);
  assert.deepEqual(
    paths().filter((url) => !isOurs(url) || url.includes('fallback')),
    [],
  );
  const stored = await page.context().storageState({ indexedDB: true });
  assert.deepEqual(stored, { cookies: [], origins: [] });
  assert.equal(await page.evaluate(() => sessionStorage.length), 0);
});

test('a device is described only to a site that opts in, and coarsely', async (t) => {
  const device = { screen: { width: 1366, height: 768 }, timezoneId: 'Europe/Oslo', locale: 'nb' };
  const described = {};
  for (const siteKey of ['shop', 'devices']) {
    const form = site.addForm(siteKey);
    const { submit, sent } = await visit(t, browser, form, device);
    await submit();
    await assertAccepted(form);
    described[siteKey] = sent('verify')[0].device;
  }
  assert.equal(described.shop, undefined);
  assert.match(described.devices, /^[^|]*\|nb\|Europe\/Oslo\|1400x800\|\d+\|$/);
});
