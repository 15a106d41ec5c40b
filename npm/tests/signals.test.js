// What the SDK notes about input, at the edges that no whole tool or person reaches.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeEvidence } from 'bot-defense';
import { until } from './support/processes.js';
import { assertAccepted, LIGHT, setUp, visit } from './support/visit.js';

const { site, browser } = await setUp({
  sites: { shop: LIGHT, failing: { ...LIGHT, test_mode: 'fail' } },
});
const signalsOf = async ({ sent }, index = 0) =>
  decodeEvidence((await until('evidence', () => sent('verify')[index])).evidence).signals;

test('activation is noticed though the first field already has the focus', async (t) => {
  const form = site.addForm('shop', { script: 'document.querySelector("#email").focus()' });
  const tab = await visit(t, browser, form);
  await tab.page.evaluate(() => new Promise((resolve) => setTimeout(resolve, 100)));
  await tab.submit();
  assert.equal((await signalsOf(tab)).earlyActivation, true);
});

test('a click that brings up the form explains the activation', async (t) => {
  const form = site.addForm('shop', {
    body: `<button id="open">Open</button><template><form method="post"><input id="email">
      <bot-defense-gate site-key="shop"></bot-defense-gate></form></template>`,
    script: `document.querySelector('#open').onclick = () => {
      document.body.append(document.querySelector('template').content);
      document.querySelector('#email').focus();
      setTimeout(() => document.execCommand('insertText', false, 'ada'), 50);
    };`,
  });
  const tab = await visit(t, browser, form);
  await tab.page.click('#open');
  await tab.page.waitForFunction(() => document.querySelector('#email')?.value);
  await tab.page.keyboard.press('Enter');
  assert.equal((await signalsOf(tab)).earlyActivation, false);
});

test("a page's own script that focuses each field is only an unprompted submit", async (t) => {
  const form = site.addForm('shop', {
    script: `for (const field of document.querySelectorAll('input')) {
      field.focus();
      field.value = 'from the vault';
      field.dispatchEvent(new Event('input', { bubbles: true }));
    }
    document.querySelector('#send').click();`,
  });
  const signals = await signalsOf(await visit(t, browser, form));
  const { unpromptedSubmit, unfocusedFill, evaluatedScript } = signals;
  assert.deepEqual([unpromptedSubmit, unfocusedFill, evaluatedScript], [true, false, false]);
});

test('keys with Shift, and a press off centre, set nothing off', async (t) => {
  const tab = await visit(t, browser, site.addForm('shop'));
  await tab.page.click('#email', { position: { x: 9, y: 9 } });
  for (const key of ['Shift+B', 'o', 'Shift+@', 'Enter']) await tab.page.keyboard.press(key);
  const { shiftlessKey, keylessText, presses, centredPresses } = await signalsOf(tab);
  assert.deepEqual([shiftlessKey, keylessText, presses, centredPresses], [false, false, 1, 0]);
});

test('a press with no pressure counts only while it holds a button down', async (t) => {
  const tab = await visit(t, browser, site.addForm('shop'));
  const { x, y } = await tab.page.locator('#email').boundingBox();
  const devtools = await tab.page.context().newCDPSession(tab.page);
  // A tap on a Mac's trackpad has ended by the time that Chrome hears of it.
  await tab.page.evaluate(() => {
    let count = 0;
    addEventListener('pointerdown', (event) => {
      if (count++) Object.defineProperty(event, 'buttons', { value: 0 });
    });
  });
  for (const type of Array(3).fill(['mousePressed', 'mouseReleased']).flat()) {
    const press = { type, x: x + 9, y: y + 9, button: 'left', clickCount: 1 };
    await devtools.send('Input.dispatchMouseEvent', press);
  }
  await tab.page.keyboard.press('Enter');
  const { presses, forcelessPresses } = await signalsOf(tab);
  assert.deepEqual([presses, forcelessPresses], [3, 1]);
});

test('a failure is remembered until the page is loaded again', async (t) => {
  const tab = await visit(t, browser, site.addForm('failing'));
  for (const index of [0, 1]) {
    await tab.submit();
    await tab.failure(index);
  }
  await tab.page.reload();
  await tab.submit();
  const all = await Promise.all([0, 1, 2].map((index) => signalsOf(tab, index)));
  assert.deepEqual(
    all.map(({ refused }) => refused),
    [false, true, false],
  );
});

test("the check for a debugger prints nothing, and leaves the page's stack hook", async (t) => {
  const form = site.addForm('shop', {
    script: `window.hook = Error.prepareStackTrace = () => 'mine';
      document.forms[0].onsubmit = (event) => event.preventDefault();`,
  });
  const tab = await visit(t, browser, form);
  const printed = [];
  tab.page.on('console', (message) => printed.push(message.type()));
  await tab.submit();
  assert.equal((await signalsOf(tab)).debugger, true);
  assert.ok(await tab.page.evaluate(() => Error.prepareStackTrace === window.hook));
  assert.deepEqual(
    printed.filter((type) => type !== 'endGroup'),
    [],
  );
});

test('a browser whose getters throw still gets a token', async (t) => {
  const form = site.addForm('shop', {
    script: `Object.defineProperty(navigator, 'platform', { get() { throw new Error('no'); } });`,
  });
  await (await visit(t, browser, form)).submit();
  await assertAccepted(form);
});
