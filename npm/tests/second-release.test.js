// The widget of the second release still gets tokens.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from './support/processes.js';
import { cached } from './support/releases.js';
import { assertAccepted, LIGHT, setUp, visit } from './support/visit.js';

const { site, browser } = await setUp({ sites: { shop: LIGHT } });

/** Takes longer over the form than the server allows a new session, and only then names its action. */
async function nameActionLate(t, prepare) {
  const form = site.addForm('shop', {
    widget: '',
    body: `<script src="${site.server.url}/recaptcha/api.js?render=shop"></script><input id="email">`,
  });
  const tab = await visit(t, browser, form, { prepare });
  await tab.page.press('#email', 'a');
  await until('a session', () => tab.sent('sessions')[0]);
  await sleep(3500);
  await tab.page.press('#email', 'b');
  const token = await tab.page.evaluate(() => grecaptcha.execute('shop', { action: 'login' }));
  const verdict = await site.server.spend('shop', token);
  assert.deepEqual([verdict.success, verdict.action], [true, 'login']);
  assert.equal(tab.sent('verify').length, 1);
  return { reasons: verdict.reasons, opening: tab.sent('sessions')[1] };
}

test('its gate earns a token with HashWX', async (t) => {
  const form = site.addForm('shop');
  const { submit, sent } = await visit(t, browser, form, { prepare: cached('second') });
  await submit();
  await assertAccepted(form, 'work');
  assert.deepEqual(sent('sessions')[0].algorithms, ['hashwx-v1']);
});

test('it gets through a long form, though it signs no claim to its age', async (t) => {
  const { reasons, opening } = await nameActionLate(t, cached('second'));
  assert.ok(opening.follows && !opening.followsSignature);
  assert.ok(reasons.includes('unproven_age'), `${reasons}`);
});

test("today's widget signs the claim, and keeps the age", async (t) => {
  const { reasons, opening } = await nameActionLate(t);
  assert.ok(opening.followsSignature);
  assert.ok(!reasons.includes('unproven_age'), `${reasons}`);
});

test("its first script works with today's other files", async (t) => {
  const form = site.addForm('shop');
  const prepare = cached('second', /\/bot-defense\/widget\.js$/);
  await (await visit(t, browser, form, { prepare })).submit();
  await assertAccepted(form);
});
