// The main job, on a site with every default: a person gets a token and a script does not.

import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { decodeEvidence } from 'bot-defense';
import { createRemoteJWKSet, jwtVerify } from 'jose';
import { shortFormTraces, skipWithoutCorpus } from './support/corpus.js';
import { openAsPerson, skipWithoutDisplay } from './support/person.js';
import { assertAccepted, LIGHT, setUp, visit } from './support/visit.js';

const { site, browser } = await setUp({
  sites: { shop: { allow_webdriver: false }, driven: LIGHT },
  settings: { trusted_proxies: ['127.0.0.1'] },
});
const noDisplay = skipWithoutDisplay();

test('a recorded person passes on behaviour, and the token is spent once', {
  skip: noDisplay || skipWithoutCorpus(),
}, async (t) => {
  // The recording clicks where its own form had fields, so here one field is everywhere.
  const form = site.addForm('shop', {
    script: `const email = document.querySelector('#email');
      email.style.cssText = 'position:fixed;inset:0;width:100%;height:100%';
      email.focus();
      requestAnimationFrame(() => setTimeout(() => { document.title = 'Ready'; }, 500));`,
  });
  const person = await openAsPerson(form.url);
  t.after(person.close);
  await person.titled('^Ready');
  await person.play(shortFormTraces(1)[0]);
  person.send('key Return');

  const { token, fields } = await assertAccepted(form, 'behavioral');
  assert.notEqual(fields.email, '');
  const again = await site.server.spend('shop', token);
  assert.deepEqual([again.success, again['error-codes']], [false, ['timeout-or-duplicate']]);
  const keys = createRemoteJWKSet(new URL('/.well-known/jwks.json', site.server.url));
  const { payload } = await jwtVerify(token, keys, { audience: 'shop', algorithms: ['EdDSA'] });
  assert.deepEqual([payload.method, payload.action], ['behavioral', 'register']);
});

test('stock Playwright gets no token, however often it tries', async (t) => {
  const form = site.addForm('shop');
  const { page, failure, events } = await visit(t, browser, form);
  await page.fill('#email', 'ada@example.org');
  await page.fill('#password', 'correct horse');
  for (const [index, left] of [2, 1, 0, 2].entries()) {
    await page.click('#send');
    const { code, attemptsRemaining } = await failure(index);
    assert.deepEqual([code, attemptsRemaining], ['verification_failed', left]);
  }
  assert.deepEqual((await events()).successes, []);
  assert.deepEqual(form.submissions, []);
});

test('a form with no input at all gets a token by the step-up', { skip: noDisplay }, async (t) => {
  const form = site.addForm('shop', { script: 'document.forms[0].requestSubmit()' });
  const person = await openAsPerson(form.url);
  t.after(person.close);
  await assertAccepted(form, 'work');
});

test('a password leaves no trace in a request, and evidence none on the server', async (t) => {
  const address = [203, 0, 113, 77];
  const passwords = ['zebramarker', 'QX90-71+K,4'];
  const verifies = [];
  for (const password of passwords) {
    const { page, requests, sent } = await visit(t, browser, site.addForm('driven'), {
      prepare: (page) =>
        page.route('**/bot-defense/sessions**', (route) => {
          const headers = { ...route.request().headers(), 'x-forwarded-for': address.join('.') };
          return route.continue({ headers });
        }),
    });
    await Promise.all([page.waitForResponse('**/sessions'), page.fill('#email', 'a')]);
    await page.focus('#password');
    await typeOnSchedule(page, password);
    assert.equal(await page.inputValue('#password'), password);
    await page.evaluate(() =>
      document
        .querySelector('bot-defense-gate')
        .getToken()
        .catch(() => {}),
    );
    for (const request of requests) {
      const whole = JSON.stringify([request.url(), request.headers(), request.postData()]);
      assert.ok(!whole.includes(password), request.url());
    }
    const { publicKey, ...opening } = sent('sessions')[0];
    assert.match(publicKey, /^[\w-]{43}$/);
    assert.deepEqual(Object.keys(opening), ['siteKey', 'action', 'algorithms']);
    assert.deepEqual(opening.algorithms, ['hashwx-v1']);
    assert.deepEqual(Object.keys(sent('verify')[0]), ['nonce', 'evidence', 'work', 'signature']);
    verifies.push(sent('verify')[0]);
  }

  const [first, second] = verifies.map(({ evidence }) => {
    const { keys, counts, pointer, scroll } = decodeEvidence(evidence);
    // The browser blurs its clock by a fraction of a millisecond.
    const tens = (values) => values.map((ms) => Math.round(ms / 10));
    return {
      ...keys,
      holdsMs: tens(keys.holdsMs),
      gapsMs: tens(keys.gapsMs),
      counts,
      pointer,
      scroll,
    };
  });
  assert.equal(first.holdsMs.length, passwords[0].length);
  assert.deepEqual(first, second);

  // Stopping makes it write everything out, so this test is the file's last.
  await site.server.stop('SIGTERM');
  const { dataDir, log } = site.server;
  const files = readdirSync(dataDir, { recursive: true, withFileTypes: true });
  const kept = Buffer.concat([
    Buffer.from(log()),
    ...files
      .filter((file) => file.isFile())
      .map((file) => readFileSync(join(file.parentPath, file.name))),
  ]);
  assert.ok(kept.includes('203.0.113.0/24'), 'the network is kept, so the search can find things');
  const evidence = verifies.flatMap(({ evidence }) => [
    evidence,
    Buffer.from(evidence, 'base64url'),
  ]);
  for (const secret of [...passwords, ...evidence, address.join('.'), Buffer.from(address)]) {
    assert.ok(!kept.includes(secret), `${secret} was kept`);
  }
});

/** Types with set event times, so that two texts of one length have the same rhythm. */
async function typeOnSchedule(page, text) {
  const session = await page.context().newCDPSession(page);
  let at = Date.now() + 100;
  for (const [index, key] of [...text].entries()) {
    const event = { key, windowsVirtualKeyCode: (key.toUpperCase().charCodeAt(0) % 43) + 48 };
    const send = (type, more) =>
      session.send('Input.dispatchKeyEvent', { ...event, ...more, type, timestamp: at / 1000 });
    await page.waitForTimeout(Math.max(at + 100 - Date.now(), 0));
    await send('keyDown', { text: key });
    at += 50 + (index % 4) * 10;
    await send('keyUp');
    at += 30 + (index % 3) * 20;
  }
}
