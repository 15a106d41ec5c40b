// Puppeteer: plain, with its stealth plugin, with ghost-cursor, and in Firefox over WebDriver BiDi.

import { GhostCursor } from 'ghost-cursor';
import puppeteer from 'puppeteer-core';
import { addExtra } from 'puppeteer-extra';
import stealth from 'puppeteer-extra-plugin-stealth';
import { CHROMIUM, FIREFOX } from '../support/browsers.js';
import { PATIENCE_MS } from '../support/processes.js';
import { chromiumFlags, firefoxPreferences, HIDE_WEBDRIVER } from './launch.js';

export const puppeteerTools = {
  'Puppeteer, type and click': (setting) => start(puppeteer, inChromium(setting)),
  'Puppeteer, stealth plugin': (setting) =>
    start(addExtra(puppeteer).use(stealth()), inChromium(setting)),
  async 'Puppeteer, ghost-cursor'(setting) {
    const headed = { ...inChromium(setting), headless: false, defaultViewport: null };
    const tool = await start(puppeteer, headed);
    const cursor = new GhostCursor(tool.page);
    const press = (selector) => cursor.click(selector, { moveDelay: 200 });
    return {
      ...tool,
      press,
      async fill(selector, text) {
        await press(selector);
        await tool.page.keyboard.type(text, { delay: 60 });
      },
    };
  },
  async 'Puppeteer, Firefox over BiDi'({ proxy }) {
    const extraPrefsFirefox = firefoxPreferences(proxy);
    const options = { browser: 'firefox', executablePath: FIREFOX, extraPrefsFirefox };
    const tool = await start(puppeteer, options);
    await tool.page.evaluateOnNewDocument(HIDE_WEBDRIVER);
    return tool;
  },
};

function inChromium({ proxy, env }) {
  return { executablePath: CHROMIUM, args: chromiumFlags(proxy), env };
}

async function start(library, options) {
  const browser = await library.launch({ ...options, timeout: PATIENCE_MS });
  const page = await browser.newPage();
  page.setDefaultTimeout(PATIENCE_MS);
  return {
    page,
    open: (url) => page.goto(url),
    async fill(selector, text) {
      await page.waitForSelector(selector);
      await page.type(selector, text);
    },
    press: (selector) => page.click(selector),
    close: () => browser.close(),
  };
}
