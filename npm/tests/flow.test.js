// It always ends, in a token or a clear error, whatever time and the network do.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { SignJWT } from 'jose';
import { until } from './support/processes.js';
import { assertAccepted, LIGHT, setUp, visit } from './support/visit.js';

const JWT = {
  required: true,
  secret: 'the secret that signs the users of this test',
  algorithms: ['HS256'],
  issuer: 'accounts',
  audience: 'members',
};
const { site, browser } = await setUp(
  {
    sites: {
      shop: LIGHT,
      brief: { ...LIGHT, session_ttl: '3s' },
      members: { ...LIGHT, jwt: JWT },
      foreign: { origins: ['https://elsewhere.example'] },
    },
  },
  { ignoreDefaultArgs: ['--disable-back-forward-cache'] },
);

/** A page with no element, and `window.client` made with these options. */
function clientPage(options) {
  return site.addForm('shop', {
    body: '<input id="email" aria-label="Email">',
    script: `import { createClient, BotDefenseError } from '${site.server.url}/bot-defense/widget.js';
      window.client = createClient(${options});
      window.outcome = (promise) => promise.catch((error) => error instanceof BotDefenseError && error.code);`,
  });
}

test('a session that runs out is renewed in silence', async (t) => {
  const form = site.addForm('brief');
  const { page, submit, sent } = await visit(t, browser, form);
  await Promise.all([page.waitForResponse('**/sessions'), page.fill('#password', 'secret')]);
  await page.waitForTimeout(3500);
  assert.equal(sent('sessions').length, 1, 'an idle tab opens no sessions');
  await submit();
  await assertAccepted(form);
  assert.ok(sent('sessions').length > 1);
});

test('moving the pointer is enough to keep a session ready', async (t) => {
  const { page, sent } = await visit(t, browser, site.addForm('brief'));
  let x = 0;
  await until('a second session', async () => {
    await page.mouse.move(x++ % 500, 50);
    return sent('sessions').length > 1;
  });
  assert.deepEqual(sent('verify'), []);
});

test('a session that expires on a slow link is renewed too', async (t) => {
  const form = site.addForm('brief');
  const delay = (route) => setTimeout(() => route.continue(), 3200);
  const prepare = (page) => page.route('**/verify', delay, { times: 1 });
  const { submit, sent } = await visit(t, browser, form, { prepare });
  await submit();
  await assertAccepted(form);
  assert.notEqual(sent('verify')[0].nonce, sent('verify')[1].nonce);
});

for (const step of ['sessions', 'verify', 'verify-work']) {
  test(`a lost reply to ${step} costs the visitor nothing`, async (t) => {
    const form = site.addForm('shop');
    const lose = (route) => route.fetch().then(() => route.abort());
    const prepare = (page) => page.route(`**/${step}`, lose, { times: 1 });
    const { submit, sent } = await visit(t, browser, form, { prepare });
    await submit();
    await assertAccepted(form);
    assert.ok(sent(step).length > 1);
    assert.equal(sent('sessions').length, step === 'sessions' ? 2 : 1);
  });
}

test('a server that never answers ends in a timeout, after three tries', async (t) => {
  const { page, submit, sent, events } = await visit(t, browser, site.addForm('shop'), {
    async prepare(page) {
      await page.clock.install();
      await page.route('**/verify', () => {});
    },
  });
  await Promise.all([page.waitForRequest('**/verify'), submit()]);
  const { code } = await until('the failure', async () => {
    await page.clock.runFor(2000);
    return (await events()).failures[0];
  });
  assert.deepEqual([code, sent('verify').length], ['timeout', 3]);
});

test('offline from the start, it says so, and works once the network is back', async (t) => {
  const form = site.addForm('shop');
  const { page, submit, failure } = await visit(t, browser, form);
  await page.context().setOffline(true);
  await submit();
  assert.equal((await failure()).code, 'offline');
  await page.context().setOffline(false);
  await page.getByRole('button', { name: 'Try again' }).press('Enter');
  assert.equal((await assertAccepted(form)).fields.email, 'ada@example.org');
});

test("a cached widget.js finds an upgraded server's files", async (t) => {
  const form = site.addForm('shop');
  const older = async (route) => {
    const response = await route.fetch();
    const body = (await response.text()).replace(/engine-\w+/, 'engine-gone');
    await route.fulfill({ response, body });
  };
  const prepare = (page) => page.route('**/widget.js', older, { times: 1 });
  const { submit, requests } = await visit(t, browser, form, { prepare });
  await submit();
  await assertAccepted(form);
  assert.ok(requests.some((request) => request.url().includes('engine-gone')));
});

test('a wrong site key or origin is named to the developer', async (t) => {
  const reasons = { nonesuch: 'unknown_site', foreign: 'origin_not_allowed' };
  for (const [siteKey, expected] of Object.entries(reasons)) {
    const { submit, failure } = await visit(t, browser, site.addForm(siteKey));
    await submit();
    const { code, reason } = await failure();
    assert.deepEqual([code, reason], ['misconfigured', expected]);
  }
});

test('the page comes back from the back-forward cache, and earns a new token', async (t) => {
  const form = site.addForm('shop', {
    // Chromium caches a page only when the next has another URL.
    script: `document.forms[0].action = '?sent';
      addEventListener('pageshow', ({ persisted }) => { window.restored = persisted; });`,
  });
  const { page, submit } = await visit(t, browser, form);
  await submit();
  const first = await assertAccepted(form);
  await page.waitForSelector('#sent');
  // Playwright loses track of a restored page, so it is reached through the protocol.
  const session = await page.context().newCDPSession(page);
  const run = async (expression) => {
    const reply = await session.send('Runtime.evaluate', { expression }).catch(() => {});
    return reply?.result.value;
  };
  await run('history.back()');
  await until('the restored page', () => run('window.restored'));
  assert.equal(await run("document.forms[0]['bot-defense-response'].value"), '');
  await run('document.forms[0].requestSubmit()');
  assert.notEqual((await assertAccepted(form, 'work', 1)).token, first.token);
});

for (const [what, searches, fill] of [
  ['thin evidence', 2, (page) => page.fill('#email', 'ada@example.org')],
  ['a few keys that leave a doubt', 5, (page) => page.type('#email', 'ada@x.y', { delay: 60 })],
]) {
  test(`with ${what}, the step-up is worked out before the submit`, async (t) => {
    const { page, sent } = await visit(t, browser, clientPage("{ siteKey: 'shop' }"));
    let finished = 0;
    page.on('worker', (worker) => worker.on('close', () => finished++));
    await page.evaluate(() => {
      Object.defineProperty(navigator, 'hardwareConcurrency', { value: 2 });
      client.start();
    });
    await fill(page);
    await until('the searches', () => finished === searches);
    assert.deepEqual(sent('verify'), []);
    const { states, method } = await page.evaluate(async () => {
      const states = new Set();
      client.on('state', ({ status }) => states.add(status));
      const { method } = await client.getToken();
      return { states: [...states], method };
    });
    assert.deepEqual([states, method], [['verifying', 'verified'], 'work']);
  });
}

test('an observer is shown exactly what left the browser', async (t) => {
  const { page, requests } = await visit(t, browser, clientPage("{ siteKey: 'shop' }"));
  const shown = await page.evaluate(async () => {
    const exchanges = [];
    client.on('exchange', () => {
      throw new Error("an observer's bug");
    });
    client.on('exchange', ({ url, body, status }) => exchanges.push([url, body, status]));
    await client.getToken();
    return exchanges;
  });
  const posts = requests.filter((request) => request.method() === 'POST');
  const statuses = [200, 202, 200];
  assert.deepEqual(
    shown,
    posts.map((request, index) => [request.url(), request.postData(), statuses[index]]),
  );
});

test('a signal, reset and stop each abort a call, and the next call works', async (t) => {
  const { page } = await visit(t, browser, clientPage("{ siteKey: 'shop' }"));
  const outcomes = await page.evaluate(async () => {
    const controller = new AbortController();
    const interrupted = [];
    for (const interrupt of [() => controller.abort(), client.reset, client.stop]) {
      const signal = controller.signal.aborted ? undefined : controller.signal;
      const forget = client.on('state', ({ status }) => status === 'working' && interrupt());
      interrupted.push([await outcome(client.getToken({ signal })), client.state.status]);
      forget();
    }
    const both = await Promise.all([client.getToken(), client.getToken()]);
    return { interrupted, tokens: both.map(({ token }) => token) };
  });
  assert.deepEqual(outcomes.interrupted, Array(3).fill(['aborted', 'idle']));
  for (const token of outcomes.tokens) {
    assert.equal((await site.server.spend('shop', token)).success, true);
  }
});

test("a signed-in user's JWT names them in the token", async (t) => {
  const page = clientPage("{ siteKey: 'members', getBearerToken: async () => window.jwt }");
  const tab = await visit(t, browser, page);
  assert.equal(await tab.page.evaluate(() => outcome(client.getToken())), 'unauthorized');
  const jwt = await new SignJWT({ sub: 'ada', iss: JWT.issuer, aud: JWT.audience })
    .setProtectedHeader({ alg: 'HS256' })
    .setExpirationTime('10m')
    .sign(Buffer.from(JWT.secret));
  const { token } = await tab.page.evaluate((jwt) => {
    window.jwt = jwt;
    return client.getToken();
  }, jwt);
  assert.equal(JSON.parse(Buffer.from(token.split('.')[1], 'base64url')).sub, 'ada');
});
