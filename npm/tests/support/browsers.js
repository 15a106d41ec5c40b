// Driven browsers. Each reports `navigator.webdriver`: for a person, see ./person.js.

import { findProgram, PATIENCE_MS } from './processes.js';

export const CHROMIUM = findProgram(
  'CHROMIUM_BIN',
  'chromium',
  'chromium-browser',
  'google-chrome',
);
export const FIREFOX = findProgram('FIREFOX_BIN', 'firefox-esr', 'firefox');

/** Chromium takes this name for loopback, but not for a secure context. */
export const PLAIN_HTTP_HOST = 'shop.test';

export const CHROMIUM_FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  // No other name resolves, so nothing leaves the machine.
  `--host-resolver-rules=MAP ${PLAIN_HTTP_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost`,
  ...(process.getuid?.() === 0 ? ['--no-sandbox'] : []),
];

// Each window would load the address bar's two pop-ups as web pages, which costs more than most
// tests do. Chromium heeds only the last such flag, so what Playwright turns off is named too.
const UNUSED_FEATURES = `WebUIOmniboxPopup WebUIOmniboxAimPopup WebUIOmniboxFullPopup
  AimEnabled AvoidCorsURLLoaderRestartOnRedirect AvoidUnnecessaryBeforeUnloadCheckSync
  DestroyProfileOnBrowserClose HttpsFirstBalancedModeAutoEnable HttpsUpgrades LensOverlay
  MediaRouter NetworkTimeServiceQuerying OptimizationHints PaintHolding PreconnectToSearch
  SuppressFullscreenFromUnfocusedView ThirdPartyStoragePartitioning`.split(/\s+/);

/** A Playwright `Browser`. `options` are those of Playwright's `launch`. */
export async function launchChromium({ args = [], ...options } = {}) {
  if (!CHROMIUM) throw new Error('Chromium is not on PATH. Install it, or set CHROMIUM_BIN.');
  const { chromium } = await import('playwright-core');
  return chromium.launch({
    executablePath: CHROMIUM,
    args: [...CHROMIUM_FLAGS, `--disable-features=${UNUSED_FEATURES}`, ...args],
    chromiumSandbox: process.getuid?.() !== 0,
    timeout: PATIENCE_MS,
    ...options,
  });
}

/** A Puppeteer `Browser`, with these `about:config` preferences. */
export async function launchFirefox(preferences = {}) {
  const { launch } = await import('puppeteer-core');
  return launch({
    browser: 'firefox',
    executablePath: FIREFOX,
    // It resolves no name, so nothing leaves the machine. Pages are at 127.0.0.1.
    extraPrefsFirefox: { 'network.dns.disabled': true, ...preferences },
    timeout: PATIENCE_MS,
  });
}
