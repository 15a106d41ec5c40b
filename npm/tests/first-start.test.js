// docs/install.md and protect.md: from an empty folder to a spent token, through the dashboard alone.

import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { after, test } from 'node:test';
import { promisify } from 'node:util';
import axe from 'axe-core';
import { launchChromium } from './support/browsers.js';
import { BROWSER } from './support/logins.js';
import { findProgram, skipWithout, startProgram, temporaryFolder } from './support/processes.js';
import { screenshot } from './support/screenshot.js';
import { BINARY } from './support/server.js';
import { earnToken } from './support/token.js';
import { visit } from './support/visit.js';

const HOSTILE = '<img src=x onerror="window.hacked=1">';
/** The visitor here is a driven browser, which by default would have to confirm and wait. */
const FOR_TESTS = 'allow_webdriver = true\nwork.difficulty = 64';

const folder = temporaryFolder();
const command = ['-i', '-C', folder, BINARY, 'serve', '--listen', '127.0.0.1:0'];
const server = startProgram('env', command);
const browser = await launchChromium();
after(() => Promise.all([server.stop(), browser.close()]));

test('a first start leads to a protected site', async (t) => {
  const [url, serverUrl] = await server.printed(/(http:\S+)\/admin#claim=\w{64}/);
  const permissions = ['clipboard-read', 'clipboard-write'];
  const { page, events } = await visit(t, browser, { url }, { permissions });
  page.on('dialog', (dialog) => dialog.accept());
  const press = (name) => page.getByRole('button', { name, exact: true }).click();
  const heading = (name) => page.getByRole('heading', { name, exact: true });
  const copy = async (name) => {
    await page.bringToFront();
    await press(`Copy: ${name}`);
    await page.getByRole('group', { name, exact: true }).getByText('Copied').waitFor();
    return page.evaluate(() => navigator.clipboard.readText());
  };
  const step = (name) => page.getByRole('listitem').filter({ hasText: name });
  const inspect = async (name) => {
    const viewport = page.viewportSize();
    await screenshot(page, name, { fullPage: true });
    await page.setViewportSize({ width: 320, height: 640 });
    await page.evaluate(axe.source);
    assert.deepEqual((await page.evaluate(() => window.axe.run())).violations, []);
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 320);
    await page.setViewportSize(viewport);
  };
  const shop = await startShop(t);
  const origin = shop.url;
  // With Node's own headers, a few tokens in quick succession would add up to a block.
  const newToken = () => earnToken({ url: serverUrl }, { origin, headers: BROWSER });

  await t.test('the link gives the admin token, once', async (t) => {
    const stranger = (await visit(t, browser, { url: serverUrl })).page;
    await stranger.getByText('The dashboard is not claimed yet').waitFor();
    await press('Claim the dashboard');
    assert.match(await copy('Admin token'), /^\w{64}$/);
    await inspect('claim');
    const isHeld = () => !dispatchEvent(new Event('beforeunload', { cancelable: true }));
    assert.equal(await page.evaluate(isHeld), true);
    await press('I have saved it');
    await heading('Add a site').waitFor();
    assert.doesNotMatch(page.url(), /claim/);
    assert.equal(await page.evaluate(isHeld), false);
    await stranger.reload();
    await stranger.getByRole('heading', { name: 'Sign in' }).waitFor();
    await stranger.getByText('restart the server with BOT_DEFENSE_ADMIN_TOKEN').waitFor();

    await stranger.goto(url);
    await stranger.getByRole('button', { name: 'Claim the dashboard' }).click();
    await stranger.getByText('this link has been used').waitFor();
  });

  await t.test('a new site shows its secret and its code', async () => {
    await page.getByLabel('Site key').fill('shop');
    await page.getByLabel('Origins').fill('shop.example');
    await press('Add the site');
    await page.getByRole('alert').getByText('origins: shop.example: expected an origin').waitFor();
    await inspect('sites');
    await page.getByLabel('Origins').fill('https://shop.example');
    await press('Add the site');
    process.env.BOT_DEFENSE_SECRET = await copy('Secret');
    shop.html = await copy('Page code');
    assert.equal(await page.getByText('Waiting').count(), 3);
  });

  await t.test('the page is refused, the dashboard says why, and the cure works', async (t) => {
    const visitor = await visit(t, browser, shop);
    await visitor.page.getByLabel('Email').fill('ada@example.org');
    await visitor.page.getByRole('button', { name: 'Sign up' }).click();
    assert.equal((await visitor.failure()).code, 'network');
    await page.getByText(`A page at ${origin} was refused.`).waitFor();
    await inspect('mistake');

    await page.getByLabel('Origins').fill(`https://shop.example, ${origin}`);
    await page.getByLabel('More settings').fill(FOR_TESTS);
    await press('Save');
    await heading('A page’s origin is not listed').waitFor({ state: 'detached' });
    await page.getByRole('group', { name: 'Backend code' }).getByText('127\\.0').waitFor();
    const backend = encodeURIComponent(await copy('Backend code'));
    const { checkSignUp } = await import(`data:text/javascript,${backend}`);
    shop.isVerified = async (token, email) => (await checkSignUp(token, email)).advice !== 'refuse';
    await visitor.page.reload();
    await visitor.page.getByLabel('Email').fill('ada@example.org');
    await step('Widget loaded').getByText('Done').waitFor();
    assert.equal(await page.getByText('Waiting').count(), 2);

    await visitor.page.getByRole('button', { name: 'Sign up' }).click();
    await visitor.page.getByText('Welcome').waitFor();
    await step('First token').getByText('Done').waitFor();
    await step('First spend').getByText('Done').waitFor();
    await page.getByText('Show the code').click();
    assert.match(await copy('Login code'), /function logIn/);
    await inspect('site');
    assert.equal((await fetch(`${origin}/sign-up`, { method: 'POST' })).status, 403);
    assert.deepEqual(readdirSync(folder), ['bot-defense-data']);
  });

  const RUNS = {
    Python: [
      'python3',
      '-c',
      (code) => `${code}\nprint(check_sign_up(os.environ["TOKEN"], "")["advice"])`,
    ],
    PHP: ['php', '-r', (code) => `${code} echo check_sign_up(getenv('TOKEN'), '')['advice'];`],
    curl: ['sh', '-c', (code) => code],
  };
  for (const [language, [program, flag, script]] of Object.entries(RUNS)) {
    const skip = skipWithout(program, findProgram('', program));
    await t.test(`the code for ${language} spends a token once`, { skip }, async () => {
      await page.getByLabel('Backend language').selectOption(language);
      const code = script(await copy('Backend code'));
      const TOKEN = await newToken();
      const run = () =>
        promisify(execFile)(program, [flag, code], { env: { ...process.env, TOKEN } });
      assert.match((await run()).stdout, /^accept|"success":true/i);
      assert.match((await run()).stdout, /^refuse|"success":false/i);
    });
  }

  await t.test('a rule counts, then refuses, and its text stays text', async () => {
    const check = async () => {
      const headers = { authorization: `Bearer ${process.env.BOT_DEFENSE_SECRET}` };
      const visitor = { ip: '203.0.113.7', action: '', headers: { 'user-agent': HOSTILE } };
      const request = { method: 'POST', headers, body: JSON.stringify(visitor) };
      return (await (await fetch(`${serverUrl}/bot-defense/check`, request)).json()).action;
    };
    const add = async (name, effect, userAgent) => {
      await press('Add a rule');
      await page.getByLabel('Name').fill(name);
      await page.getByLabel('Effect').selectOption(effect);
      await page.getByLabel('User agent').fill(userAgent);
      await press('Save the rule');
    };
    const rows = page.getByRole('group', { name: 'Access rules' }).locator('tbody tr');
    const news = (words) => page.getByRole('status').getByText(words).waitFor();
    await page.getByRole('link', { name: 'rules' }).click();
    await add(HOSTILE, 'Refuse', HOSTILE);
    await rows.getByText('Refuse: count only').waitFor();
    assert.equal(await check(), 'ALLOW');
    await rows.getByRole('cell', { name: '1', exact: true }).waitFor();
    await press(`Enforce: ${HOSTILE}`);
    await news('The rules are in force.');
    assert.equal(await check(), 'BLOCK');

    await add('partner', 'Allow', '(img');
    await page.getByRole('alert').getByText('userAgent: is not a regular expression').waitFor();
    await inspect('rules');
    await page.getByLabel('User agent').fill('img');
    await page.getByLabel('Count only').uncheck();
    await press('Save the rule');
    await press('Up: partner');
    await rows.first().getByText('partner').waitFor();
    assert.notEqual(await check(), 'BLOCK');
    await press('Remove: partner');
    await rows.getByText('partner').waitFor({ state: 'detached' });
    assert.equal(await check(), 'BLOCK');
    assert.equal(await page.locator('main img').count(), 0);
  });

  await t.test('the secret is not shown again, and can be rotated', async () => {
    await page.getByRole('link', { name: 'sites' }).click();
    await page.getByRole('link', { name: 'shop' }).click();
    await page.getByLabel('The old one keeps working').selectOption('0');
    assert.equal(await heading('The site’s secret').count(), 0);
    await press('Rotate');
    const secret = await copy('Secret');
    const token = await newToken();
    assert.equal(await shop.isVerified(token), false);
    process.env.BOT_DEFENSE_SECRET = secret;
    assert.equal(await shop.isVerified(token), true);

    await press('Remove the site');
    await page.getByText('None yet.').waitFor();
    assert.deepEqual((await events()).violations, []);
  });
});

/** A site that has nothing of bot-defense but the `html` and `isVerified` that it is given. */
async function startShop(t) {
  const shop = {};
  const http = createServer(async (request, response) => {
    response.setHeader('content-type', 'text/html');
    if (request.method === 'GET') return response.end(`<!doctype html>${shop.html}`);
    const fields = new URLSearchParams(await text(request));
    const isVerified = await shop.isVerified(
      fields.get('bot-defense-response'),
      fields.get('email'),
    );
    response.writeHead(isVerified ? 200 : 403).end(isVerified ? 'Welcome' : 'Refused');
  });
  await once(http.listen(0, '127.0.0.1'), 'listening');
  t.after(() => http.close().closeAllConnections());
  shop.url = `http://127.0.0.1:${http.address().port}`;
  return shop;
}
