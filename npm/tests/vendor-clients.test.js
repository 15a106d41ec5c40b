// Published clients of two hosted CAPTCHAs, given nothing but our address and our secret.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import turnstile from 'cf-turnstile';
import { RecaptchaV3 } from 'recaptcha-node';
import { setUpBackend } from './support/backend.js';
import { secretOf } from './support/server.js';

const { server, token } = await setUpBackend();
const isRecent = (time) => Math.abs(Date.now() - new Date(time)) < 300_000;

test('cf-turnstile spends a token once, and reads each failure', async () => {
  const apiUrl = `${server.url}/turnstile/v0/siteverify`;
  const verify = turnstile(secretOf('shop'), { apiUrl });
  const good = await token();
  const expected = { hostname: 'shop.example', action: 'register', remoteip: '192.0.2.1' };
  const { success, errors, timestamp } = await verify(good, expected);
  assert.deepEqual([success, errors, isRecent(timestamp)], [true, [], true]);

  for (const [answer, error] of [
    [await verify(good), 'timeout-or-duplicate'],
    [await verify('forged'), 'invalid-input-response'],
    [await verify(await token({ action: 'login' }), expected), 'cfts-action-mismatch'],
    [await turnstile('wrong', { apiUrl })(await token()), 'invalid-input-secret'],
  ]) {
    assert.deepEqual([answer.success, answer.errors], [false, [error]]);
  }
});

test('recaptcha-node spends a token once, and reads each failure', async () => {
  const { hostname, port } = new URL(server.url);
  const clientWith = (secret) => new RecaptchaV3(secret, { protocol: 'http', hostname, port });
  const client = clientWith(secretOf('shop'));
  const good = await token();
  const { challengeTimestamp, ...result } = await client.verify(good, '192.0.2.1');
  assert.ok(isRecent(challengeTimestamp));
  assert.deepEqual(result, {
    success: true,
    errorCodes: undefined,
    action: 'register',
    hostname: 'shop.example',
    score: 0.6,
  });

  for (const [answer, error] of [
    [await client.verify(good), 'timeout-or-duplicate'],
    [await client.verify('forged'), 'invalid-input-response'],
    [await client.verify(''), 'missing-input-response'],
    [await clientWith('wrong').verify(await token()), 'invalid-input-secret'],
  ]) {
    assert.deepEqual([answer.success, answer.errorCodes], [false, [error]]);
  }
});
