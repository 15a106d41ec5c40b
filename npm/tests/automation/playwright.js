// Playwright, and Patchright, its fork that is made to go unseen.

import { CHROMIUM } from '../support/browsers.js';
import { PATIENCE_MS } from '../support/processes.js';
import { chromiumFlags, WINDOWS_AGENT } from './launch.js';

const fillAndClick = (page) => ({
  fill: (selector, text) => page.fill(selector, text),
  press: (selector) => page.click(selector),
});

export const playwrightTools = {
  'Playwright, fill and click': tool({ context: { userAgent: WINDOWS_AGENT } }, fillAndClick),
  'Playwright, typing with a delay and Enter': tool({ isHeaded: true }, (page) => {
    let field;
    return {
      fill(selector, text) {
        field = page.locator(selector);
        return field.pressSequentially(text, { delay: 60 });
      },
      press: () => field.press('Enter', { delay: 60 }),
    };
  }),
  'Playwright, phone emulation': tool({ device: 'Pixel 7' }, (page) => ({
    async fill(selector, text) {
      await page.tap(selector);
      await page.keyboard.insertText(text);
    },
    press: (selector) => page.tap(selector),
  })),
  'Patchright, fill and click': tool({ library: 'patchright-core', isHeaded: true }, fillAndClick),
};

function tool({ library = 'playwright-core', isHeaded, device, context }, actions) {
  return async ({ proxy, env }) => {
    const { chromium, devices } = await import(library);
    const browser = await chromium.launch({
      executablePath: CHROMIUM,
      args: chromiumFlags(proxy),
      headless: !isHeaded,
      env,
      timeout: PATIENCE_MS,
    });
    const viewport = isHeaded ? null : undefined;
    const page = await browser.newPage({ viewport, ...devices[device], ...context });
    page.setDefaultTimeout(PATIENCE_MS);
    return { open: (url) => page.goto(url), close: () => browser.close(), ...actions(page) };
  };
}
