// What a page and its scripts do while a submit is held changes nothing of what is sent.

import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { library } from './support/libraries.js';
import { until } from './support/processes.js';
import { assertAccepted, LIGHT, setUp, visit } from './support/visit.js';

const { site, browser } = await setUp({ sites: { shop: LIGHT } });
const GATE = '<bot-defense-gate site-key="shop"></bot-defense-gate>';
const FIELD = 'bot-defense-response';
const JQUERY = library(site, 'jquery/dist/jquery.min.js');
const file = (name) => ({ name, mimeType: 'text/plain', buffer: Buffer.from(name) });

async function open(t, html, { script = '', gate = GATE, attributes = '' } = {}) {
  const body = `<form method="post" ${attributes}><input id="email" name="email" required>
    ${gate}${html}</form><script>const form = document.forms[0]; ${script}</script>`;
  const form = site.addForm('shop', { body, policy: '' });
  const tab = await visit(t, browser, form);
  await tab.page.fill('#email', 'ada@example.org');
  return { ...tab, form };
}

describe('the form is sent as it would be with no gate', () => {
  const FIELDS = `${JQUERY}<input type="hidden" name="action" value="join">
    <fieldset><input type="checkbox" name="news" value="a"><input type="checkbox" name="news" value="b" checked>
    <input type="radio" name="plan" value="free" checked><input type="radio" name="plan" value="paid"></fieldset>
    <div><select name="size"><option>S<option>M<option>L</select>
    <select name="tags" multiple><option selected>x<option>y<option>z</select></div>
    <textarea name="note"></textarea><input type="file" name="files"><input name="off" disabled>
    <button id="go" name="register" value="1">Go</button>`;
  const later = (code) => `go.onclick = () => setTimeout(() => { ${code} });`;
  const SPOIL = later("form.reset(); $(':input').prop('disabled', true)");
  const pages = {
    'its button is disabled': later('go.disabled = true'),
    'it is reset and disabled': SPOIL,
    'its values, names and target change':
      later(`go.value = 2; email.name = 'other'; form.note.value = '';
      form.off.disabled = false; $('fieldset').prop('disabled', true); $('[type=hidden]').val('leave');
      form.setAttribute('action', '/elsewhere'); form.method = 'get'`),
    'its controls are removed, replaced and added':
      later(`go.remove(); email.remove(); $('fieldset').remove();
      form.size.innerHTML = '<option>XL'; $(form).append('<input name="more" required>')`),
    "the page's handler changes a field": `${SPOIL} form.onsubmit = () => { email.value += '!' }`,
    "the page's handler reads the fields": `${SPOIL} $(form).on('submit', (event) => {
      event.preventDefault(); $.post('', $(form).serialize()) })`,
    'submit() is followed by a reset': `go.type = 'button';
      go.onclick = () => { form.submit(); form.reset(); form.setAttribute('action', '/elsewhere') }`,
  };
  for (const [name, script] of Object.entries(pages)) {
    test(name, async (t) => {
      const posts = [];
      for (const gate of ['', GATE]) {
        const attributes = 'enctype="multipart/form-data"';
        const { page, form } = await open(t, FIELDS, { script, gate, attributes });
        for (const value of ['a', 'paid']) await page.check(`[value=${value}]`);
        await page.selectOption('[name=size]', 'M');
        await page.selectOption('[name=tags]', ['y', 'z']);
        await page.fill('textarea', 'Hello');
        await page.setInputFiles('[type=file]', file('cv.txt'));
        await page.click('#go');
        posts.push(await (gate ? assertAccepted(form) : form.submitted()));
      }
      assert.deepEqual(
        posts[1].entries.filter(([name]) => name !== FIELD),
        posts[0].entries,
      );
    });
  }

  test("the page's changes are back afterwards", async (t) => {
    const script = `${later("go.disabled = true; email.value = ''; form.note.remove()")}
      form.onsubmit = (event) => event.preventDefault()`;
    const { page } = await open(t, FIELDS, { script });
    await page.click('#go');
    await page.waitForFunction(() => window.seen.successes.length);
    assert.deepEqual(await page.evaluate('[go.disabled, email.value, !!form.note]'), [
      true,
      '',
      false,
    ]);
  });

  test("a visitor's correction is sent, with the button that the page disabled", async (t) => {
    const { page, form } = await open(t, FIELDS, { script: later('go.disabled = true') });
    const verifying = new Promise((resolve) => page.route('**/verify', resolve, { times: 1 }));
    await page.click('#go');
    await page.fill('#email', 'grace@example.org');
    await (await verifying).continue();
    const { fields } = await assertAccepted(form);
    assert.deepEqual([fields.email, fields.register], ['grace@example.org', '1']);
  });
});

describe('each request has a token of its own', () => {
  async function assertAll(form, name, values) {
    for (const index of values.keys()) await assertAccepted(form, undefined, index);
    assert.deepEqual(form.submissions.map(({ fields }) => fields[name]).sort(), values);
  }
  const GO = '<button id="go">Go</button>';
  const DROPZONE = library(site, 'dropzone/dist/min/dropzone.min.js') + GO;
  const zone = (options) =>
    `const zone = new Dropzone(form, { url: location.href + '?upload', ${options} });`;
  const process = '(event) => { event.preventDefault(); zone.processQueue() }';
  const zones = {
    'in a click handler': `${zone('autoProcessQueue: false')} go.onclick = ${process}`,
    'in a submit handler': `${zone('autoProcessQueue: false')} form.onsubmit = ${process}`,
    'as the files are chosen': zone(''),
  };
  for (const [name, script] of Object.entries(zones)) {
    test(`Dropzone ${name}`, async (t) => {
      const { page, form } = await open(t, DROPZONE, { script });
      await page.setInputFiles('.dz-hidden-input', [file('a.txt'), file('b.txt')]);
      if (script.includes('processQueue()')) await page.click('#go');
      await assertAll(form, 'file', ['a.txt', 'b.txt']);
    });
  }

  const send = (body, wait = '') => `async (event) => {
    event.preventDefault();
    const data = new FormData(form);
    for (const part of [1, 2, 3]) {
      data.set('part', part);
      ${wait} fetch('', { method: 'POST', body: ${body} });
    }
  }`;
  const scripts = {
    'one FormData, three times at once': `go.onclick = ${send('data')}`,
    'one text after another, from a submit handler': `form.onsubmit = ${send('String(new URLSearchParams(data))', 'await')}`,
  };
  for (const [name, script] of Object.entries(scripts)) {
    test(name, async (t) => {
      const { page, form } = await open(t, GO, { script });
      await page.click('#go');
      await assertAll(form, 'part', ['1', '2', '3']);
    });
  }

  const POST = "$.post('', $(form).serialize())";
  const starts = {
    'a timer, after typing': (page) => page.evaluate(`void setTimeout(() => ${POST})`),
    "jQuery's own submit event": (page) =>
      page.evaluate(`void $(form).on('submit', () => !${POST}).trigger('submit')`),
    'a click on something that is no button': (page) => page.click('span'),
    'a change': (page) => page.check('[type=checkbox]'),
  };
  for (const [name, start] of Object.entries(starts)) {
    test(`started by ${name}`, async (t) => {
      const html = `${JQUERY}<span onclick="${POST}">Go</span><input type="checkbox" onchange="${POST}">`;
      const { page, form } = await open(t, html);
      await start(page);
      await assertAll(form, 'email', ['ada@example.org']);
    });
  }

  test('a second press during the wait replaces the first', async (t) => {
    const { page, form } = await open(
      t,
      `${JQUERY}<button type="button" onclick="${POST}">Go</button>`,
    );
    const verifying = new Promise((resolve) => page.route('**/verify', resolve, { times: 1 }));
    await page.click('text=Go');
    await page.fill('#email', 'grace@example.org');
    await page.click('text=Go');
    await (await verifying).continue();
    await assertAll(form, 'email', ['grace@example.org']);
  });

  test('but for a draft that is saved elsewhere after typing, which the console names', async (t) => {
    const { page, form, sent } = await open(t, JQUERY);
    const warnings = [];
    page.on('console', (message) => warnings.push(message.text()));
    await page.evaluate("void $.post('?draft', $(form).serialize())");
    assert.equal((await form.submitted()).token, '');
    await until('a warning', () => warnings.find((text) => /no token for .*\?draft/.test(text)));
    assert.deepEqual(sent('verify'), []);
  });
});
