// Selenium, with chromedriver and with geckodriver.

import { join } from 'node:path';
import { By, until } from 'selenium-webdriver';
import chrome from 'selenium-webdriver/chrome.js';
import firefox from 'selenium-webdriver/firefox.js';
import { CHROMIUM, FIREFOX } from '../support/browsers.js';
import { findProgram, PATIENCE_MS, ROOT } from '../support/processes.js';
import { chromiumFlags, firefoxPreferences, HIDE_WEBDRIVER } from './launch.js';

// Given a path, Selenium never tries to download a driver.
const CHROMEDRIVER = findProgram('CHROMEDRIVER_BIN', 'chromedriver') ?? 'chromedriver';
const GECKODRIVER =
  findProgram('GECKODRIVER_BIN', 'geckodriver') ?? join(ROOT, 'target/geckodriver/bin/geckodriver');

export const seleniumTools = {
  'Selenium, Chromium'({ proxy, env }) {
    const options = new chrome.Options().setBinaryPath(CHROMIUM);
    options.addArguments(...chromiumFlags(proxy));
    const service = new chrome.ServiceBuilder(CHROMEDRIVER).setEnvironment(env).build();
    return actions(chrome.Driver.createSession(options, service));
  },
  'Selenium, Firefox'({ proxy }) {
    const options = new firefox.Options().setBinary(FIREFOX).addArguments('-headless');
    for (const entry of Object.entries(firefoxPreferences(proxy))) options.setPreference(...entry);
    const service = new firefox.ServiceBuilder(GECKODRIVER).build();
    return actions(firefox.Driver.createSession(options, service), HIDE_WEBDRIVER);
  },
};

async function actions(driver, afterLoad) {
  await driver.getSession();
  const find = (selector) => driver.wait(until.elementLocated(By.css(selector)), PATIENCE_MS);
  return {
    async open(url) {
      await driver.get(url);
      if (afterLoad) await driver.executeScript(afterLoad);
    },
    fill: (selector, text) => find(selector).sendKeys(text),
    press: (selector) => find(selector).click(),
    close: () => driver.quit(),
  };
}
