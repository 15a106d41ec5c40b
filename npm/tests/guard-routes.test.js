// bot-defense/server: the same routes through real Express and as Fetch-style handlers.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { createGuard } from 'bot-defense/server';
import express from 'express';
import { answer, setUpBackend, startRelay } from './support/backend.js';

// How soon one request follows another depends on the machine, so it scores nothing here.
const steady = {
  risk: { points: { rapid_requests: 0 } },
  limits: { login: { count: 5, per: '1h' } },
};
const { server, token, optionsFor } = await setUpBackend(
  { shop: steady, watch: { ...steady, monitor_only: true } },
  {
    deny_ips: ['203.0.113.9'],
    rules: [{ name: 'scrapers', effect: 'refuse', headers: { 'x-client': 'scraper' } }],
  },
);
const BROWSER = { 'user-agent': 'Mozilla/5.0', 'accept-language': 'en' };
const FIELD = 'bot-defense-response';
let addresses = 0;
const newAddress = () => `2001:db8:${++addresses}::1`;

/** Each gives a `fetch` for a route that answers with what the guard found, and the body's email. */
const FRAMEWORKS = {
  async Express(t, guard, kind, { page, ...options }) {
    const app = express().set('trust proxy', 'loopback');
    const middleware = guard.express[kind]({
      details: ({ body }) => ({ userId: body?.email, formMs: body?.formMs }),
      onRefusal: page && ((error, _, response) => response.status(error.status).send(error.code)),
      ...options,
    });
    app.post('/', express.json(), express.urlencoded(), middleware, (request, response) => {
      response.json({ found: response.locals.botDefense, email: request.body?.email });
    });
    app.use((error, _request, response, _next) => response.status(500).send(error.message));
    const listener = app.listen(0, '127.0.0.1');
    await once(listener, 'listening');
    t.after(() => listener.close().closeAllConnections());
    return (request) => fetch(`http://127.0.0.1:${listener.address().port}`, request);
  },

  async Fetch(_t, guard, kind, { page, ...options }) {
    const read = async (request) =>
      request.headers.get('content-type')?.includes('form')
        ? Object.fromEntries(await request.formData())
        : request.json().catch(() => ({}));
    const handler = guard.fetch[kind](
      {
        ip: (request) => request.headers.get('x-forwarded-for'),
        details: (copy) => read(copy).then(({ email, formMs }) => ({ userId: email, formMs })),
        onRefusal: page && (({ code, status }) => new Response(code, { status })),
        ...options,
      },
      async (request, found) => Response.json({ found, email: (await read(request)).email }),
    );
    return (request) =>
      handler(new Request('https://shop.example', request)).catch(
        (error) => new Response(error.message, { status: 500 }),
      );
  },
};

for (const [framework, start] of Object.entries(FRAMEWORKS)) {
  /** A function that posts fields as JSON, or a form, from one new address. */
  async function route(t, kind, options, guardOptions) {
    const send = await start(t, createGuard({ ...optionsFor(), ...guardOptions }), kind, options);
    const address = newAddress();
    return async (fields, headers) => {
      const isForm = fields instanceof URLSearchParams;
      const type = !isForm && { 'content-type': 'application/json' };
      const response = await send({
        method: 'POST',
        headers: { ...BROWSER, ...type, 'x-forwarded-for': address, ...headers },
        body: isForm ? fields : JSON.stringify(fields),
      });
      const isJson = response.headers.get('content-type')?.includes('json');
      const body = isJson ? await response.json() : { text: await response.text() };
      return { status: response.status, wait: response.headers.get('retry-after'), ...body };
    };
  }
  const signUp = (t, ...rest) => route(t, 'requireToken', { action: 'register' }, ...rest);
  const logIn = (t, ...rest) => route(t, 'check', { action: 'login' }, ...rest);
  const outcome = ({ status, error }) => `${status} ${error ?? 'served'}`;
  const user = (name) => `${name}@${framework}.example`;

  test(`${framework}: a rule sees a header only if the guard lists it`, async (t) => {
    const status = async (guardOptions) => {
      const post = await route(t, 'check', { action: 'login' }, guardOptions);
      return (await post({}, { 'x-client': 'scraper' })).status;
    };
    assert.deepEqual([await status(), await status({ ruleHeaders: ['X-Client'] })], [200, 403]);
  });

  test(`${framework}: a token is taken from JSON, a form or a header, once`, async (t) => {
    const post = await signUp(t);
    const email = 'ada@example.org';
    for (const request of [
      [{ email, [FIELD]: await token() }],
      [new URLSearchParams({ email, [FIELD]: await token() })],
      [{ email }, { [FIELD]: await token() }],
    ]) {
      const served = await post(...request);
      assert.deepEqual([served.status, served.found.method, served.email], [200, 'work', email]);
      assert.equal(outcome(await post(...request)), '403 challenge_required');
    }
  });

  test(`${framework}: no request gets by without a good token`, async (t) => {
    const post = await signUp(t);
    for (const value of [undefined, 'forged', { a: 1 }, await token({ action: 'login' })]) {
      assert.equal(outcome(await post({ [FIELD]: value })), '403 challenge_required');
    }
    assert.equal(outcome(await post(undefined)), '403 challenge_required');
  });

  test(`${framework}: the field's name and the refusal's page can be set`, async (t) => {
    const options = { action: 'register', page: true };
    const post = await route(t, 'requireToken', options, { fieldName: 'captcha' });
    assert.equal((await post({ captcha: await token() })).status, 200);
    assert.deepEqual(await post({}), { status: 403, wait: null, text: 'missing_token' });
  });

  test(`${framework}: a hostname that the guard does not list is logged`, async (t) => {
    const logged = t.mock.method(console, 'error', () => {});
    const post = await signUp(t, { hostname: 'localhost' });
    assert.equal(outcome(await post({ [FIELD]: await token() })), '403 challenge_required');
    assert.match(logged.mock.calls[0].arguments[0], /"shop.example", which the option hostname/);
  });

  test(`${framework}: an outage is a 503, and a wrong secret an error`, async (t) => {
    const logged = t.mock.method(console, 'error', () => {});
    const relay = await startRelay(t, server, Array(4).fill(answer(503)));
    for (const make of [signUp, logIn]) {
      const down = await (await make(t, { server: relay.url }))({ [FIELD]: 'any' });
      assert.deepEqual([outcome(down), down.wait], ['503 unavailable', '1']);
      const wrong = await (await make(t, { secret: 'wrong' }))({ [FIELD]: 'any' });
      assert.equal(wrong.status, 500);
      assert.match(wrong.text, /no site has this secret/);
    }
    assert.equal(relay.requests.length, 4, 'a spend is tried three times, and a check once');
    assert.equal(logged.mock.callCount(), 2);
  });

  test(`${framework}: past the limit, a check answers 429 with Retry-After`, async (t) => {
    const post = await logIn(t);
    for (let n = 0; n < 5; n++) assert.equal((await post({ email: user(n) })).found.score, 0);
    const { status, wait, error, retryAfter, ...rest } = await post({ email: user(5) });
    assert.deepEqual([status, error, wait], [429, 'rate_limited', `${retryAfter}`]);
    assert.ok(retryAfter > 0);
    assert.deepEqual(Object.keys(rest), ['message'], 'the visitor gets no score and no reasons');
  });

  test(`${framework}: past an account's limit, only a token gets in, from any address`, async (t) => {
    const post = await logIn(t);
    const outcomes = [];
    for (let n = 0; n < 6; n++) {
      const fields = { email: ' '.repeat(n * 100) + user('victim'), password: n };
      outcomes.push(outcome(await post(fields, { 'x-forwarded-for': newAddress() })));
    }
    assert.deepEqual(outcomes, [...Array(5).fill('200 served'), '403 challenge_required']);
    const owner = { email: user('victim'), password: 6, [FIELD]: await token({ action: 'login' }) };
    assert.equal(outcome(await post(owner)), '200 served');
  });

  test(`${framework}: the gate's token answers a challenge`, async (t) => {
    const post = await logIn(t);
    const hasty = (password, more) => post({ email: user('hasty'), password, formMs: 10, ...more });
    assert.deepEqual((await hasty(1)).found.reasons, ['fast_submit']);
    await hasty(2);
    assert.equal(outcome(await hasty(3)), '403 challenge_required');
    const foreign = await token({ action: 'login', origin: 'https://evilshop.example' });
    assert.equal(outcome(await hasty(4, { [FIELD]: foreign })), '403 challenge_required');
    const { found } = await hasty(5, { [FIELD]: await token({ action: 'login' }) });
    assert.deepEqual([found.action, found.verification.method], ['ALLOW', 'work']);
  });

  test(`${framework}: a check can demand a token, and can block`, async (t) => {
    const post = await route(t, 'check', { action: 'login', requireToken: true });
    assert.equal(outcome(await post({})), '403 challenge_required');
    const good = { [FIELD]: await token({ action: 'login' }) };
    assert.equal(outcome(await post(good, { 'x-forwarded-for': '203.0.113.9' })), '403 blocked');
    assert.equal(outcome(await post(good)), '200 served');
  });

  test(`${framework}: a site that only monitors refuses nothing but a demanded token`, async (t) => {
    const demanding = { action: 'login', requireToken: true };
    const strict = await route(t, 'check', demanding, optionsFor('watch'));
    const lenient = await route(t, 'check', { action: 'login' }, optionsFor('watch'));
    const foreign = () =>
      token({ siteKey: 'watch', action: 'login', origin: 'https://evilshop.example' });
    for (const value of ['', 'junk', await foreign()]) {
      assert.equal(outcome(await strict({ [FIELD]: value })), '403 challenge_required');
    }
    const { found } = await lenient({ [FIELD]: await foreign() });
    assert.deepEqual([found.wouldBe, found.verification], ['CAPTCHA', undefined]);
  });

  test(`${framework}: a check sends a keyed hash and two headers, and no more`, async (t) => {
    const relay = await startRelay(t, server);
    const details = () => ({ sessionId: 'marker-session' });
    const post = await route(t, 'check', { action: 'login', details }, { server: relay.url });
    const password = `marker-${framework}`;
    const headers = { cookie: 'id=marker', authorization: 'Basic marker', referer: 'marker' };
    await post({ email: 'marker', password }, headers);
    await post(new URLSearchParams({ password, email: 'marker' }), headers);
    const third = await post({ email: 'marker', [FIELD]: 'bad', password }, headers);
    assert.ok(third.found.reasons.includes('repeated_payload'));
    assert.doesNotMatch(JSON.stringify(relay.requests), /marker/);
    assert.deepEqual(JSON.parse(relay.requests[0].body).headers, BROWSER);
  });

  test(`${framework}: odd values from a visitor are checked like any other`, async (t) => {
    const post = await logIn(t);
    for (const odd of [{ toString: 1 }, ['a'], '\ud800\0', 'x'.repeat(40_000)]) {
      const { found } = await post(
        { email: odd, [FIELD]: odd },
        { 'x-forwarded-for': newAddress() },
      );
      assert.deepEqual(found.reasons, ['invalid_token']);
    }
  });
}

test('the payload hash depends on the secret', async (t) => {
  const relay = await startRelay(t, server);
  for (const siteKey of ['shop', 'watch']) {
    const guard = createGuard({ ...optionsFor(siteKey), server: relay.url });
    await guard.check({ action: 'login', ip: newAddress(), headers: {}, payload: 'the same' });
  }
  const [one, other] = relay.requests.map(({ body }) => JSON.parse(body).payloadHash);
  assert.notEqual(one, other);
});

test('Express: a callback that throws nothing lets no request by', async (t) => {
  const options = { action: 'login', details: () => Promise.reject() };
  const send = await FRAMEWORKS.Express(t, createGuard(optionsFor()), 'check', options);
  assert.equal((await send({ method: 'POST' })).status, 500);
});

test('Fetch: an upload reaches the handler whole, with its other arguments', async () => {
  const handler = createGuard(optionsFor()).fetch.requireToken(
    { action: 'register' },
    async (request, _found, context) =>
      new Response(`${context} ${(await request.formData()).get('file').size}`),
  );
  async function upload(size, headers) {
    const form = new FormData();
    form.set('file', new Blob([new Uint8Array(size)]));
    form.set(FIELD, await token());
    const encoded = new Response(form);
    const type = { 'content-type': encoded.headers.get('content-type') };
    const request = {
      method: 'POST',
      headers: { ...type, ...headers },
      body: await encoded.blob(),
    };
    const response = await handler(new Request('https://shop.example', request), 'context');
    return response.ok ? response.text() : response.status;
  }
  assert.equal(await upload(1000), 'context 1000');
  assert.equal(await upload(2_000_000), 403);
  assert.equal(await upload(2_000_000, { [FIELD]: await token() }), 'context 2000000');
});
