// Real automation tools, with `navigator.webdriver` hidden, get no token without the visible step.

import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { after, test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { decodeEvidence } from 'bot-defense';
import { startTrials, TOOLS } from './automation/trial.js';
import { startSite } from './support/site.js';
import { assertAccepted, LIGHT } from './support/visit.js';

const strict = { ...LIGHT, allow_webdriver: false };
const site = await startSite({
  sites: { shop: strict, driven: LIGHT, testing: { ...strict, test_mode: 'pass' } },
  settings: { allow_ips: [], trusted_proxies: ['127.0.0.1'] },
});
const trials = await startTrials();
after(() => Promise.all([site.stop(), trials.stop()]));

const fields = [
  ['#email', 'ada@example.org'],
  ['#password', 'correct horse'],
];
const tryOn = (form, name) =>
  trials.run(name, { url: form.url, fields, submit: '#send', afterToken: form.submitted });
const signalsOf = ({ exchanges }) =>
  exchanges.flatMap(({ sent }) => (sent.evidence ? decodeEvidence(sent.evidence).signals : []));

/** What each must set off at its first submit, so that none is caught by luck or by one signal. */
const SIGNALS = {
  'Playwright, fill and click':
    'keylessText centredPresses debugger emulatedScreen platformDiffers',
  'Playwright, typing with a delay and Enter': 'shiftlessKey earlyActivation debugger',
  'Playwright, phone emulation': 'pointTouches centredPresses debugger',
  'Patchright, fill and click': 'keylessText centredPresses earlyActivation',
  'Puppeteer, type and click': 'forcelessPresses headlessScreen debugger',
  'Puppeteer, stealth plugin': 'forcelessPresses shiftlessKey headlessScreen debugger',
  'Puppeteer, ghost-cursor': 'forcelessPresses earlyActivation debugger',
  'Puppeteer, Firefox over BiDi': 'shiftlessKey centredPresses webdriverPatched',
  'Selenium, Chromium': 'forcelessPresses driverGlobals debugger',
  'Selenium, Firefox': 'shiftlessKey centredPresses webdriverPatched',
  'A page script, value and click()': 'unpromptedSubmit unfocusedFill evaluatedScript',
  'A page script, value and requestSubmit()': 'unpromptedSubmit unfocusedFill evaluatedScript',
  'DevTools commands, click and insertText': 'keylessText forcelessPresses',
};

for (const name of Object.keys(TOOLS).filter((name) => name !== 'Plain HTTP, no work')) {
  test(`${name}: the visible step, also after a reload`, async () => {
    const form = site.addForm('shop');
    const result = await tryOn(form, name);
    const [first] = signalsOf(result);
    assert.deepEqual(
      SIGNALS[name].split(' ').filter((signal) => !first[signal]),
      [],
    );
    assert.deepEqual(result.outcomes, ['visible step', 'visible step']);
    assert.deepEqual(form.submissions, []);
  });
}

test("test_mode lets a site's own tests through", async () => {
  const form = site.addForm('testing');
  assert.equal((await tryOn(form, 'Playwright, fill and click')).tokens, 1);
  await assertAccepted(form);
});

test('allow_webdriver lets a tool through with the unseen step-up', async () => {
  const form = site.addForm('driven');
  assert.deepEqual((await tryOn(form, 'Playwright, fill and click')).outcomes, ['token (work)']);
  await assertAccepted(form, 'work');
});

function tryTools(...options) {
  const cli = fileURLToPath(new URL('automation/cli.js', import.meta.url));
  return new Promise((resolve) => {
    execFile(process.execPath, [cli, ...options], (error, stdout, stderr) =>
      resolve({ status: error?.code ?? 0, output: stdout + stderr }),
    );
  });
}

const FORM = ['--fill', '#email', '--with', 'ada@example.org', '--submit', '#send'];

test('the command prints no token for a page script, or for plain HTTP with no work', async () => {
  const tools = ['--tool', 'requestSubmit', '--tool', 'http'];
  const { status, output } = await tryTools(site.addForm('shop').url, ...FORM, ...tools);
  assert.match(output, /^A page script.* 0 +visible step, visible step$/m);
  assert.match(output, /^Plain HTTP, no work +0 +(refused \(insufficient_work\)(, |$)){3}/m);
  assert.equal(status, 0);
});

test('the command fails when a tool gets a token', async () => {
  const form = site.addForm('testing');
  const { status, output } = await tryTools(form.url, ...FORM, '--tool', 'requestSubmit');
  assert.match(output, /^A page script.* 1 +token \(behavioral\)$/m);
  assert.equal(status, 1);
});

test('the command names what is wrong with its arguments', async () => {
  const { url } = site.addForm('shop');
  for (const [options, message] of [
    [FORM, /Give one URL/],
    [[url.replace('http', 'https'), ...FORM], /must begin with http:/],
    [[`${site.url}/nothing`, ...FORM], /status 404/],
    [[url, ...FORM, '--fill', '#password'], /one --with for each/],
    [[url, ...FORM, '--tool', 'cypress'], /No tool is named "cypress"/],
    [[url, ...FORM, '--tool', 'http'], /run a browser tool first/],
  ]) {
    const { status, output } = await tryTools(...options);
    assert.match(output, message);
    assert.equal(status, 2);
  }
});
