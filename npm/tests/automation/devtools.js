// Chromium in a real window, driven by bare DevTools commands with no debugger turned on.

import connect from 'chrome-remote-interface';
import { CHROMIUM } from '../support/browsers.js';
import { startProgram, temporaryFolder, until } from '../support/processes.js';
import { chromiumFlags } from './launch.js';

const find = (selector) => `document.querySelector(${JSON.stringify(selector)})`;

export const devtoolsTools = {
  'A page script, value and click()': tool((_, evaluate) => ({
    fill: (selector, text) =>
      evaluate(`${find(selector)}.value = ${JSON.stringify(text)};
        ${find(selector)}.dispatchEvent(new Event('input', { bubbles: true }))`),
    press: (selector) => evaluate(`${find(selector)}.click()`),
  })),
  'A page script, value and requestSubmit()': tool((_, evaluate) => ({
    fill: (selector, text) => evaluate(`${find(selector)}.value = ${JSON.stringify(text)}`),
    press: (selector) => evaluate(`${find(selector)}.form.requestSubmit()`),
  })),
  'DevTools commands, click and insertText': tool(({ Input }, evaluate) => {
    async function press(selector) {
      const box = await evaluate(`${find(selector)}.getBoundingClientRect().toJSON()`);
      const click = { x: box.x + 9, y: box.y + 9, button: 'left', clickCount: 1 };
      await Input.dispatchMouseEvent({ ...click, type: 'mousePressed' });
      await Input.dispatchMouseEvent({ ...click, type: 'mouseReleased' });
    }
    return {
      press,
      async fill(selector, text) {
        await press(selector);
        await Input.insertText({ text });
      },
    };
  }),
};

function tool(actions) {
  return async ({ proxy, env }) => {
    const flags = ['--remote-debugging-port=0', `--user-data-dir=${temporaryFolder()}`];
    const quiet = ['--test-type', '--password-store=basic', 'about:blank'];
    const browser = startProgram(CHROMIUM, [...chromiumFlags(proxy), ...flags, ...quiet], env);
    const [, port] = await browser.printed(/DevTools listening on ws:\/\/127\.0\.0\.1:(\d+)\//);
    const endpoint = { host: '127.0.0.1', port };
    const target = await until('a tab', async () =>
      (await connect.List(endpoint)).find(({ type }) => type === 'page'),
    );
    const client = await connect({ ...endpoint, target });
    await client.Page.enable();
    async function evaluate(expression) {
      const reply = await client.Runtime.evaluate({ expression, returnByValue: true });
      if (reply.exceptionDetails) throw new Error(reply.result.description);
      return reply.result.value;
    }
    return {
      open: (url) => Promise.all([client.Page.loadEventFired(), client.Page.navigate({ url })]),
      close: () => client.close().finally(browser.stop),
      ...actions(client, evaluate),
    };
  };
}
