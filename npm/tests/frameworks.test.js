// The recipes of docs/frameworks.md, compiled from that page by each framework's own compiler.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { compile } from 'svelte/compiler';
import { compileScript, parse } from 'vue/compiler-sfc';
import { earnToken } from './support/token.js';
import { assertAccepted, LIGHT, setUp, visit } from './support/visit.js';

const manual = readFileSync(new URL('../../docs/frameworks.md', import.meta.url), 'utf8');
const block = (language) => manual.split(`\`\`\`${language}\n`)[1].split('```')[0];
const appOrigins = JSON.parse(/\[.*\]/.exec(block('toml'))[0]);
const { site, browser } = await setUp({
  sites: { shop: LIGHT, app: { ...LIGHT, origins: appOrigins } },
});
// The test site's backend is at the page's own URL.
const recipe = (language) =>
  block(language)
    .replace('https://verify.shop.example', site.server.url)
    .replace("'/sign-up'", "''");

const { template } = new Function(`return ${block('js')}`)();
const frameworks = {
  Vue: {
    component: compileScript(
      parse(recipe('vue'), { templateParseOptions: template.compilerOptions }).descriptor,
      { id: 'sign-up', inlineTemplate: true, templateOptions: template },
    ).content,
    start: "import { createApp } from 'vue'; createApp(SignUp).mount('sign-up');",
  },
  Svelte: {
    component: compile(recipe('svelte'), {}).js.code,
    start: `import { mount } from 'svelte';
      mount(SignUp, { target: document.querySelector('sign-up') });`,
  },
  Angular: {
    component: `import '@angular/compiler';${recipe('ts')}`,
    start: `import { provideZonelessChangeDetection } from '@angular/core';
      import { bootstrapApplication } from '@angular/platform-browser';
      bootstrapApplication(SignUp, { providers: [provideZonelessChangeDetection()] });`,
  },
};

async function bundle({ component, start }) {
  const resolveDir = fileURLToPath(new URL('.', import.meta.url));
  const setup = (build) => {
    build.onResolve({ filter: /^recipe$/ }, ({ path }) => ({ path, namespace: path }));
    build.onLoad({ filter: /./, namespace: 'recipe' }, () => {
      return { contents: component, loader: 'ts', resolveDir };
    });
  };
  const { outputFiles } = await build({
    stdin: { contents: `import SignUp from 'recipe';${start}`, resolveDir },
    plugins: [{ name: 'recipe', setup }],
    tsconfigRaw: { compilerOptions: { experimentalDecorators: true } },
    bundle: true,
    write: false,
    logLevel: 'error',
    format: 'esm',
  });
  return outputFiles[0].text;
}

async function signUp(page) {
  await page.getByLabel('Email').fill('ada@example.org');
  await page.getByRole('button', { name: 'Sign up' }).click();
}

for (const [name, framework] of Object.entries(frameworks)) {
  test(`the recipe for ${name} signs up`, async (t) => {
    const script = await bundle(framework);
    const form = site.addForm('shop', {
      body: '<sign-up></sign-up>',
      script,
      widget: '',
      policy: '',
    });
    const { page, sent } = await visit(t, browser, form);
    await signUp(page);
    const { fields, verdict } = await assertAccepted(form);
    assert.deepEqual([fields.email, verdict.action], ['ada@example.org', 'register']);
    assert.equal(sent('verify').length, 1);
  });
}

test("the web view's page hands the app its fields and a token", async (t) => {
  const form = site.addForm('shop', { body: recipe('html'), widget: '', policy: '' });
  // The bridge of react-native-webview has this one method, which takes a string.
  const prepare = (page) =>
    page.addInitScript(
      'window.ReactNativeWebView = { postMessage(text) { window.posted = text } }',
    );
  const { page } = await visit(t, browser, form, { prepare });
  await signUp(page);
  const fields = JSON.parse(await (await page.waitForFunction('window.posted')).jsonValue());
  assert.equal(fields.email, 'ada@example.org');
  assert.equal((await site.server.spend('shop', fields['bot-defense-response'])).success, true);
});

test("Capacitor's origins get tokens", async () => {
  for (const origin of appOrigins) {
    const token = await earnToken(site.server, { siteKey: 'app', origin });
    assert.equal((await site.server.spend('app', token)).success, true, origin);
  }
});
