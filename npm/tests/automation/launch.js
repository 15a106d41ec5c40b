// What every tool's browser is started with.

import { CHROMIUM_FLAGS } from '../support/browsers.js';

/** For a tool that passes itself off as another system's browser. */
export const WINDOWS_AGENT =
  'Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/156.0.0.0 Safari/537.36';

/** With the one flag that hides `navigator.webdriver`. */
export function chromiumFlags(proxy) {
  return [
    ...CHROMIUM_FLAGS,
    '--disable-blink-features=AutomationControlled',
    `--proxy-server=${proxy}`,
    '--proxy-bypass-list=<-loopback>',
  ];
}

export function firefoxPreferences(proxy) {
  const [host, port] = proxy.split(':');
  return {
    'network.dns.disabled': true,
    'network.proxy.type': 1,
    'network.proxy.http': host,
    'network.proxy.http_port': Number(port),
    'network.proxy.allow_hijacking_localhost': true,
  };
}

/** Firefox has no such flag, so its tools run this in the page. */
export const HIDE_WEBDRIVER = `Object.defineProperty(navigator, 'webdriver', { get: () => false })`;
