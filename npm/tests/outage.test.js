// The server is down for a while, and the visitor loses nothing.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { decodeEvidence } from 'bot-defense';
import { freePort, until } from './support/processes.js';
import { snippetsFor } from './support/snippets.js';
import { assertAccepted, LIGHT, setUp, visit } from './support/visit.js';

const { site, browser } = await setUp({
  sites: { shop: LIGHT },
  listen: `127.0.0.1:${await freePort()}`,
});
const { server } = site;
const WIDGET = `${server.url}/bot-defense/widget.js`;
const snippet = (await snippetsFor(server.url)).forPage('shop').HTML;
const pasted = (options) =>
  site.addForm('shop', {
    body: snippet.replace(' action="/sign-up"', '').replace('<input', '<input id="email"'),
    widget: '',
    policy: '',
    ...options,
  });

test('the manual and the example have the same script as the dashboard', () => {
  const scriptsIn = (text) =>
    /<script type.*?<script>.*?<\/script>/s.exec(text)[0].replace(/\n */g, '\n');
  for (const path of ['docs/protect.md', 'examples/plain-html/public/index.html']) {
    const text = readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');
    assert.equal(
      scriptsIn(text).replaceAll('http://127.0.0.1:3005', server.url),
      scriptsIn(snippet),
      path,
    );
  }
});

test('each visitor is told, and their submit goes on when the server is back', async (t) => {
  const open = async (form, options) => ({ form, ...(await visit(t, browser, form, options)) });
  const hadNoEngine = await open(pasted());
  const hadAll = await open(pasted());
  await Promise.all([hadAll.page.waitForResponse('**/sessions'), hadAll.page.fill('#email', 'a')]);
  const changedTheirMind = await open(pasted());
  const arabic = await open(pasted({ lang: 'ar' }));
  await arabic.page.waitForSelector('bot-defense-gate [lang=ar]', { state: 'attached' });

  await server.stop();
  const hadNothing = await open(pasted());
  const submitsLater = await open(pasted());
  const waiting = [hadNothing, hadNoEngine, hadAll, arabic];
  for (const { submit } of [hadNothing, ...waiting, changedTheirMind]) await submit();
  await submitsLater.page.fill('#email', 'ada@example.org');
  const note = hadNothing.page.getByRole('alert');
  assert.match(await note.innerText(), /not available yet\. Keep this page open/);
  for (const { says } of [hadNoEngine, hadAll, changedTheirMind])
    await says('could not be completed');
  await arabic.says('تعذّر إكمال التحقق');
  await changedTheirMind.page.fill('#email', 'half@typed');
  await hadNothing.page.evaluate(() =>
    addEventListener('bot-defense-success', () => {
      sessionStorage.noteIsShown = document.querySelector('[role=alert]').checkVisibility();
    }),
  );

  await server.start();
  await submitsLater.page.keyboard.press('Enter');
  for (const { form, page } of [...waiting, submitsLater]) {
    assert.equal((await assertAccepted(form)).fields.email, 'ada@example.org');
    await page.waitForSelector('#sent');
    assert.equal(form.submissions.length, 1);
  }
  assert.equal(await hadNothing.page.evaluate('sessionStorage.noteIsShown'), 'false');
  const { signals } = decodeEvidence(hadNothing.sent('verify')[0].evidence);
  assert.deepEqual([signals.unpromptedSubmit, signals.unfocusedFill], [false, false]);
  assert.deepEqual(changedTheirMind.form.submissions, []);
  await changedTheirMind.page.getByRole('button', { name: 'Try again' }).click();
  assert.equal((await assertAccepted(changedTheirMind.form)).fields.email, 'half@typed');
});

test('under a CSP that forbids the inline script, the gate works as it does without it', async (t) => {
  const form = pasted({ policy: undefined });
  await (await visit(t, browser, form)).submit();
  await assertAccepted(form);
});

for (const part of ['engine', 'sdk', 'de', 'ahead']) {
  test(`the file ${part} is asked for again after a failure`, async (t) => {
    const form = site.addForm('shop', { lang: 'de', gate: part === 'ahead' ? 'ahead' : '' });
    const lost = `**/assets/${part}-*`;
    let losses = 0;
    const prepare = (page) => page.route(lost, (route) => route.abort().then(() => losses++));
    const { page, submit, failure, says } = await visit(t, browser, form, { prepare });
    if (['engine', 'sdk'].includes(part)) await submit().then(() => failure());
    else await until('both tries', () => losses > 1);
    await page.unroute(lost);
    if (part === 'ahead') return page.waitForFunction(() => window.seen.successes.length);
    if (part === 'de') {
      await page.route('**/verify', () => {});
      await submit();
      return says('kein Bot');
    }
    await page.locator('[part~=retry]').click();
    await assertAccepted(form);
  });
}

test("a page from before an upgrade gets the present file for a part's old name", async () => {
  const reply = await fetch(new URL('assets/panel-00000000.js', WIDGET));
  assert.match(reply.url, /\/bot-defense\/assets\/panel-(?!0{8})\w{8}\.js$/);
  assert.match(await reply.text(), /openPanel/);
});
