// The ways in which real pages send a form, cancel a submit, or leave without one.

import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { decodeEvidence } from 'bot-defense';
import { library } from './support/libraries.js';
import { until } from './support/processes.js';
import { assertAccepted, LIGHT, setUp, visit } from './support/visit.js';

const { site, browser } = await setUp({
  sites: {
    shop: LIGHT,
    brief: { ...LIGHT, token_ttl: '3s' },
    failing: { ...LIGHT, test_mode: 'fail' },
    strict: { ...LIGHT, allow_webdriver: false, confirmation: { duration: '1s' } },
  },
});
const JQUERY = library(site, 'jquery/dist/jquery.min.js');
const VALIDATE = JQUERY + library(site, 'jquery-validation/dist/jquery.validate.min.js');
const HTMX = library(site, 'htmx.org/dist/htmx.min.js');
const FIELD = 'bot-defense-response';
const GO = '<button>Go</button>';
const POST = `fetch('', { method: 'POST', body: new URLSearchParams(new FormData(document.forms[0])) })`;

/** A form with `html` at its end, and `script` run as a classic script before the gate's. */
async function open(t, { html = GO, script = '', siteKey = 'shop', prepare }) {
  const body = `<form method="post"><input id="email" name="email" aria-label="Email">
    <bot-defense-gate site-key="${siteKey}"></bot-defense-gate>${html}</form>
    <script>${script}</script>`;
  const form = site.addForm(siteKey, { body, policy: '' });
  const tab = await visit(t, browser, form, { prepare });
  const press = (name = 'Go') => tab.page.getByText(name, { exact: true }).click();
  const fill = () => tab.page.fill('#email', 'ada@example.org');
  /** Presses Go, and waits until the page has been given that submit. */
  async function attempt() {
    // Only the count leaves the page: copying an event would read its token.
    const length = await tab.page.evaluate(() => window.seen.successes.length);
    await press();
    await tab.page.waitForFunction((count) => window.seen.successes.length > count, length);
  }
  return { ...tab, form, press, fill, attempt };
}

const POSTBACK = `
  function __doPostBack(target) {
    const form = document.forms[0];
    if (form.onsubmit && form.onsubmit() === false) return;
    form.__EVENTTARGET.value = target;
    form.submit();
  }`;
const ways = {
  'form.submit()': { html: '<button type="button" onclick="form.submit()">Go</button>' },
  "jQuery's submit()": {
    html: `${JQUERY}<a href="#" onclick="$('form').submit(); return false">Go</a>`,
  },
  'htmx on a button': { html: `${HTMX}<button hx-post="" hx-swap="none">Go</button>` },
  'a click handler and fetch': { html: `<button type="button" onclick="${POST}">Go</button>` },
};
const moreWays = {
  'submit() despite a field named submit': {
    html: '<input type="button" name="submit" value="Go" onclick="HTMLFormElement.prototype.submit.call(form)">',
  },
  "submit() in a submit button's click": {
    html: '<button onclick="this.disabled = true; form.submit()">Go</button>',
  },
  'submit() with a field that is there only for the call, and then reset()': {
    html: `<button type="button" onclick="
      const extra = Object.assign(document.createElement('input'), { name: 'step', value: 2 });
      form.append(extra); form.submit(); extra.remove(); form.reset()">Go</button>`,
    fields: { step: '2' },
  },
  'submit() in a submit handler': {
    script:
      'document.forms[0].onsubmit = (event) => { event.preventDefault(); event.target.submit() }',
  },
  'submit() after a slow validation': {
    script: `document.forms[0].onsubmit = (event) => {
      event.preventDefault();
      setTimeout(() => event.target.submit(), 50);
    }`,
  },
  "jquery-validation's submitHandler": {
    html: VALIDATE + GO,
    script: "$('form').validate({ submitHandler: (form) => form.submit() })",
  },
  'a postback': {
    html: `<input type="hidden" name="__EVENTTARGET"><a href="javascript:__doPostBack('join')">Go</a>`,
    script: POSTBACK,
    fields: { __EVENTTARGET: 'join' },
  },
  'htmx on the form': {
    html: HTMX + GO,
    script: "document.forms[0].setAttribute('hx-post', '')",
  },
  "jQuery's post() from a button outside the form": {
    html: `${JQUERY}</form>${GO}<form>`,
    script: "$('button').on('click', () => $.post('', $('form').serialize()))",
  },
  "the page's own getToken() and submit()": {
    html: `<input type="hidden" name="${FIELD}"><button type="button">Go</button>`,
    script: `document.querySelector('button').onclick = async ({ target: { form } }) => {
      form['${FIELD}'].value = (await form.querySelector('bot-defense-gate').getToken()).token;
      form.submit();
    }`,
  },
};

describe('one post with a token, for one verification', () => {
  for (const [name, way] of Object.entries({ ...ways, ...moreWays })) {
    test(name, async (t) => {
      const { form, fill, press, sent } = await open(t, way);
      await fill();
      await press();
      const { fields, token } = await assertAccepted(form);
      assert.deepEqual(fields, { email: 'ada@example.org', ...way.fields, [FIELD]: token });
      assert.deepEqual([form.submissions.length, sent('verify').length], [1, 1]);
      const { signals } = decodeEvidence(sent('verify')[0].evidence);
      assert.deepEqual([signals.unpromptedSubmit, signals.unfocusedFill], [false, false]);
    });
  }

  const bodies = {
    FormData: ['new FormData(form)', (body) => /-response"\r\n\r\n(.*)\r/.exec(body)[1]],
    JSON: [
      'JSON.stringify(Object.fromEntries(new FormData(form)))',
      (body) => JSON.parse(body)[FIELD],
    ],
  };
  for (const [name, [body, tokenIn]] of Object.entries(bodies)) {
    test(`a click handler that awaits, and then sends ${name}, each time`, async (t) => {
      const script = `document.querySelector('button').onclick = async (event) => {
        const { form } = event.target;
        event.preventDefault();
        await fetch('/page.css');
        fetch('/api', { method: 'POST', body: ${body} });
      }`;
      const { page, press } = await open(t, { script });
      for (let posts = 0; posts < 2; posts++) {
        const [request] = await Promise.all([page.waitForRequest('**/api'), press()]);
        assert.equal((await site.server.spend('shop', tokenIn(request.postData()))).success, true);
      }
    });
  }
});

describe('the confirmation', () => {
  const prepare = (page) =>
    page.addInitScript(() => Object.defineProperty(navigator, 'webdriver', { value: false }));
  for (const name of ['form.submit()', 'htmx on a button']) {
    test(`lets ${name} go on`, async (t) => {
      const { form, fill, press } = await open(t, { ...ways[name], siteKey: 'strict', prepare });
      await fill();
      await press();
      await press('I am not a bot');
      await assertAccepted(form, 'confirmation');
    });
  }
});

test('a request waits through a failure for "Try again"', async (t) => {
  const { page, form, press, failure } = await open(t, ways['htmx on a button']);
  await page.context().setOffline(true);
  await press();
  assert.equal((await failure()).code, 'offline');
  await page.context().setOffline(false);
  await press('Try again');
  await assertAccepted(form);
});

test('what the visitor corrects while submit() waits is sent', async (t) => {
  const { page, form, fill, press, failure } = await open(t, ways['form.submit()']);
  await page.context().setOffline(true);
  await press();
  await failure();
  await fill();
  await page.context().setOffline(false);
  await press('Try again');
  assert.equal((await assertAccepted(form)).fields.email, 'ada@example.org');
});

test('other buttons, and fields that save themselves, cost no verification', async (t) => {
  const html = `<button type="button" onclick="fetch('', { method: 'POST', body: 'shown=1' })">Show</button>`;
  const script = `email.oninput = () => ${POST}`;
  const { form, fill, press, sent } = await open(t, { html, script });
  await press('Show');
  assert.deepEqual((await form.submitted()).fields, { shown: '1' });
  await fill();
  assert.equal((await form.submitted(1)).token, '');
  assert.equal(sent('verify').length, 0);
});

describe('a cancelled submit', () => {
  const cancelFirst = (code) => `document.forms[0].addEventListener('submit', (event) => {
    event.preventDefault();
    ${code};
  }, { once: true });`;

  test('four mistakes cost one verification', async (t) => {
    const script = "$('form').validate({ rules: { email: { required: true, email: true } } })";
    const { form, attempt, submit, sent } = await open(t, { html: VALIDATE + GO, script });
    for (let mistakes = 0; mistakes < 4; mistakes++) await attempt();
    await submit();
    await assertAccepted(form);
    assert.equal(sent('verify').length, 1);
  });

  const spoilers = {
    'was put in a FormData': cancelFirst('new FormData(event.target)'),
    'was read from its field': cancelFirst(`window.kept = event.target['${FIELD}'].value`),
    'was read from the event': `${cancelFirst('')}
      addEventListener('bot-defense-success', ({ detail }) => { window.kept = detail.token })`,
    'is for another action': cancelFirst(
      "document.querySelector('bot-defense-gate').setAttribute('action', 'login')",
    ),
  };
  for (const [name, script] of Object.entries(spoilers)) {
    test(`a token that ${name} is not reused`, async (t) => {
      const { form, page, press, sent } = await open(t, { script });
      await press();
      await page.waitForFunction(() => window.seen.successes.length);
      await press();
      await assertAccepted(form);
      assert.equal(sent('verify').length, 2);
    });
  }

  test('a token near its end is not reused', async (t) => {
    const { form, page, press, sent } = await open(t, {
      script: cancelFirst(''),
      siteKey: 'brief',
    });
    await press();
    await page.waitForFunction(() => window.seen.successes.length);
    await page.clock.setFixedTime(Date.now() + 2000);
    await press();
    await form.submitted();
    assert.equal(sent('verify').length, 2);
  });
});

describe('a Back button', () => {
  const back = (attribute) => `${GO}<button name="back" value="1" ${attribute}>Back</button>`;

  for (const [name, siteKey, lost] of [
    ['the server is unreachable', 'shop', '**/bot-defense/**'],
    ['the verification fails', 'failing', '**/nothing'],
  ]) {
    test(`with formnovalidate is posted when ${name}`, async (t) => {
      const { page, form, press } = await open(t, { html: back('formnovalidate'), siteKey });
      await page.route(lost, (route) => route.abort());
      await press('Back');
      assert.deepEqual((await form.submitted()).fields, { email: '', back: '1', [FIELD]: '' });
    });
  }

  const exempt = {
    'a submit button': back('data-bot-defense-exempt'),
    'a link': `${GO}<a href="javascript:document.forms[0].submit()" data-bot-defense-exempt>Back</a>`,
    'an htmx button': HTMX + back('hx-post="" data-bot-defense-exempt'),
  };
  for (const [name, html] of Object.entries(exempt)) {
    test(`that is ${name} and exempt goes at once, even during a verification`, async (t) => {
      const prepare = (page) => page.route('**/verify', () => {});
      const { form, press, sent } = await open(t, { html, prepare });
      await press();
      await until('the verification', () => sent('verify').length);
      await press('Back');
      assert.equal((await form.submitted()).token, '');
    });
  }
});
