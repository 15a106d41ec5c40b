// The way in with JavaScript off, from the snippet in the manual.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { assertAccessible } from './support/axe.js';
import { ROOT, until } from './support/processes.js';
import { assertAccepted, setUp } from './support/visit.js';

const { site, browser } = await setUp({
  sites: { shop: { allow_noscript: true, confirmation: { duration: '2s' } } },
});

test('a visitor gets a code with the keyboard, pastes it, and is accepted', async () => {
  const [snippet] = readFileSync(join(ROOT, 'docs/noscript.md'), 'utf8').match(
    /<noscript>\n.*?<\/noscript>/s,
  );
  const own = snippet
    .replace('https://verify.shop.example', site.server.url)
    .replace('https://shop.example', site.url);
  const form = site.addForm('shop', { inGate: own });
  const viewport = { width: 360, height: 560 };
  const context = await browser.newContext({ javaScriptEnabled: false, viewport });
  const page = await context.newPage();
  await page.goto(form.url);
  await page.fill('#email', 'ada@example.org');
  const [tab] = await Promise.all([context.waitForEvent('page'), page.getByRole('link').click()]);

  const pages = new Map();
  async function look() {
    const heading = await tab.getByRole('heading').textContent();
    pages.set(heading.split(/[ :]/)[0].toLowerCase(), await tab.content());
    return heading;
  }
  async function pressButton() {
    await tab.keyboard.press('Tab');
    await Promise.all([tab.waitForEvent('load'), tab.keyboard.press('Enter')]);
    return look();
  }
  await look();
  assert.equal(await pressButton(), 'Wait 2 seconds');
  await until('the code', async () => (await pressButton()) === 'Your code is ready');
  // Tabbing to the field selects all of it.
  for (const key of ['Tab', 'ControlOrMeta+c']) await tab.keyboard.press(key);
  await page.getByLabel('Code').press('ControlOrMeta+v');
  const folder = process.env.SCREENSHOTS;
  if (folder) await page.screenshot({ path: `${folder}/noscript-form.png` });
  await page.click('#send');
  const { verdict } = await assertAccepted(form, 'noscript');
  assert.deepEqual([verdict.action, verdict.hostname], ['register', '127.0.0.1']);
  assert.deepEqual(await context.cookies(), []);
  await tab.reload();
  assert.equal(await look(), 'Please start again');

  // axe-core is a script, so it reads copies of the pages.
  const copy = await browser.newPage({ viewport });
  for (const [name, html] of pages) {
    await copy.setContent(html);
    await assertAccessible(copy, `noscript-${name}`);
  }
});
