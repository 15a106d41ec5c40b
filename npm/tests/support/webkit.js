// WebKitGTK, through its WebDriver.

import { startDisplay } from './display.js';
import { findProgram, freePort, startProgram, temporaryFolder, until } from './processes.js';

export const WEBKIT_DRIVER = findProgram('WEBKIT_DRIVER_BIN', 'WebKitWebDriver');

/** `env` can hold JavaScriptCore's options, such as `JSC_useJIT`. */
export async function launchWebKit(env = {}) {
  const display = await startDisplay();
  const port = await freePort();
  const driver = startProgram(WEBKIT_DRIVER, [`--port=${port}`, '--host=127.0.0.1'], {
    ...display.env,
    HOME: temporaryFolder(),
    WEBKIT_DISABLE_COMPOSITING_MODE: '1',
    ...env,
  });
  const url = `http://127.0.0.1:${port}`;
  async function command(path, body) {
    const response = await fetch(url + path, { method: 'POST', body: JSON.stringify(body) });
    const { value } = await response.json();
    if (!response.ok) throw new Error(`${path}: ${value.message}\n${driver.output()}`);
    return value;
  }
  await until('WebKitWebDriver', () => fetch(`${url}/status`).catch(() => false));
  const { sessionId } = await command('/session', { capabilities: {} });
  const session = `/session/${sessionId}`;
  return {
    goto: (url) => command(`${session}/url`, { url }),
    evaluate: (code) => command(`${session}/execute/sync`, { script: `return ${code}`, args: [] }),
    async type(selector, text) {
      const found = await command(`${session}/element`, { using: 'css selector', value: selector });
      await command(`${session}/element/${Object.values(found)[0]}/value`, { text });
    },
    async close() {
      await driver.stop();
      await display.stop();
    },
  };
}
