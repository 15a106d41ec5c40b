// A stranger at the same address cannot keep a visitor from opening a session.

import assert from 'node:assert/strict';
import { generateKeyPairSync } from 'node:crypto';
import { test } from 'node:test';
import { assertAccepted, LIGHT, setUp, visit } from './support/visit.js';

const { site, browser } = await setUp({
  settings: { allow_ips: [] },
  sites: { shop: { ...LIGHT, limits: { openings: { count: 60, per: '10m' } } } },
});

test('a flood of openings costs a visitor at the same address nothing', async (t) => {
  const publicKey = generateKeyPairSync('ed25519').publicKey.export({ format: 'jwk' }).x;
  const body = JSON.stringify({ siteKey: 'shop', publicKey });
  const open = () => fetch(`${site.server.url}/bot-defense/sessions`, { method: 'POST', body });
  const statuses = await Promise.all(Array.from({ length: 61 }, async () => (await open()).status));
  assert.deepEqual([...new Set(statuses)], [200]);
  const form = site.addForm('shop');
  const { page, submit, sent } = await visit(t, browser, form);
  await page.fill('#password', 'secret');
  await submit();
  await assertAccepted(form);
  assert.equal(sent('sessions').length, 1);
});
