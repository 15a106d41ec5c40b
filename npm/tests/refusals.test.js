// Evidence outlives a refusal that spends no attempt, and is dropped once it may have been scored.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeEvidence } from 'bot-defense';
import { startSite } from './support/site.js';
import { LIGHT, seemSlow, setUp, visit } from './support/visit.js';

const { site, browser } = await setUp({ sites: { shop: LIGHT } });
const keysIn = ({ evidence }) => decodeEvidence(evidence).keys.holdsMs.length;

/** Opens a session, and then types five keys. */
async function typeIn(t, form, prepare) {
  const tab = await visit(t, browser, form, { prepare });
  await Promise.all([tab.page.waitForResponse('**/sessions'), tab.page.fill('#email', 'a')]);
  await tab.page.locator('#email').pressSequentially('hello');
  // A script's typing may pass or fail, so the tests look at what was sent and not at the verdict.
  const send = () =>
    tab.page.evaluate(() =>
      document
        .querySelector('bot-defense-gate')
        .getToken()
        .catch(() => {}),
    );
  return { ...tab, send };
}

function refuse(status, error) {
  const headers = { 'access-control-allow-origin': site.url };
  return (route) => route.fulfill({ status, headers, json: { error, retryAfter: 3 } });
}

test('with no wait on offer, the work goes with the same evidence', async (t) => {
  const busy = await startSite({
    sites: { shop: { wait: { site_limit: { count: 0, per: '10m' } } } },
    settings: { allow_ips: [] },
  });
  t.after(busy.stop);
  const form = busy.addForm('shop');
  const { send, sent } = await typeIn(t, form, seemSlow);
  await send();
  const [refused, paid] = sent('verify');
  assert.deepEqual([refused.wait, paid.wait, keysIn(refused)], [true, undefined, 5]);
  assert.equal(paid.evidence, refused.evidence);
});

for (const [name, handler, keys] of [
  ['a 429', refuse(429, 'rate_limited'), 5],
  ['a 503', refuse(503, 'unavailable'), 5],
  ["a gateway's 504", refuse(504), 0],
  ['a lost reply', (route) => route.abort(), 0],
]) {
  test(`after ${name}, the next submit has ${keys} keys, and the one after it none`, async (t) => {
    const form = site.addForm('shop');
    const { page, send, sent } = await typeIn(t, form);
    await page.route('**/verify', handler);
    await send();
    await page.unroute('**/verify');
    for (const expected of [keys, 0]) {
      const before = sent('verify').length;
      await send();
      assert.deepEqual(sent('verify').slice(before).map(keysIn), [expected]);
    }
    assert.equal(keysIn(sent('verify')[0]), 5);
  });
}

test('a fuller recording since the refusal is sent in place of the kept one', async (t) => {
  const form = site.addForm('shop');
  const { page, send, sent } = await typeIn(t, form);
  await page.route('**/verify', refuse(429, 'rate_limited'), { times: 1 });
  await send();
  await page.locator('#password').pressSequentially('a much longer text');
  await send();
  assert.deepEqual(sent('verify').map(keysIn), [5, 18]);
});
