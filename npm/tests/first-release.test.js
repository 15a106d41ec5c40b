// The widget of the first release, which `first-release/` keeps as it was built, still gets tokens.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { cached } from './support/releases.js';
import { assertAccepted, setUp, visit } from './support/visit.js';

const { site, browser } = await setUp(
  {
    sites: {
      shop: { allow_webdriver: false, work: { difficulty: 16 }, confirmation: { duration: '1s' } },
      lenient: { work: { difficulty: 16 } },
    },
  },
  { args: ['--disable-blink-features=AutomationControlled'] },
);

const WHOLE = cached('first');

test('it earns a token with evidence in format 1', async (t) => {
  const form = site.addForm('shop');
  const { submit, sent } = await visit(t, browser, form, { prepare: WHOLE });
  await submit();
  await assertAccepted(form, 'work');
  assert.equal(Buffer.from(sent('verify')[0].evidence, 'base64url')[0], 1);
});

test('after a failure it still has a way in, at the price of a confirmation', async (t) => {
  const form = site.addForm('shop');
  const { page, submit, failure } = await visit(t, browser, form, { prepare: WHOLE });
  // The first attempt declares automation, which fails whatever else it shows.
  const declare = (value) =>
    Object.defineProperty(navigator, 'webdriver', { value, configurable: true });
  await page.evaluate(declare, true);
  await submit();
  assert.equal((await failure()).code, 'verification_failed');
  await page.evaluate(declare, false);
  await submit();
  await assertAccepted(form, 'confirmation');
});

test("its first script works with today's other files", async (t) => {
  const form = site.addForm('lenient');
  const prepare = cached('first', /\/bot-defense\/widget\.js$/);
  const { submit } = await visit(t, browser, form, { prepare });
  await submit();
  await assertAccepted(form);
});
