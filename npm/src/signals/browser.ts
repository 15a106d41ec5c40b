// Yes-or-no questions about the browser. No size, name or version leaves the page.

import {
  BLINK,
  DEBUGGER,
  DRIVER_GLOBALS,
  EMULATED_SCREEN,
  HANDHELD,
  HEADLESS_SCREEN,
  PLATFORM_DIFFERS,
  WEBDRIVER_PATCHED,
} from './flags.js';

export function browserFlags(): number {
  const checks: [flag: number, isMet: () => unknown][] = [
    [DEBUGGER, isDebugged],
    [DRIVER_GLOBALS, () => Object.keys(window).some((name) => DRIVER_GLOBAL.test(name))],
    [WEBDRIVER_PATCHED, isWebdriverPatched],
    [HEADLESS_SCREEN, hasHeadlessScreen],
    [EMULATED_SCREEN, hasEmulatedScreen],
    [PLATFORM_DIFFERS, platformDiffers],
    [BLINK, isBlink],
    [HANDHELD, isHandheld],
  ];
  let flags = 0;
  for (const [flag, isMet] of checks) {
    try {
      if (isMet()) flags |= flag;
    } catch {
      // An extension has replaced what the check reads.
    }
  }
  return flags;
}

function isBlink(): boolean {
  return 'sourceCapabilities' in UIEvent.prototype;
}

/** V8 formats an error's stack only when it is read, and a debugger reads what is logged. */
function isDebugged(): boolean {
  const errors = Error as { prepareStackTrace?: unknown };
  const { prepareStackTrace } = errors;
  // This call prints nothing. A page's own wrapper around it might read the stack.
  const log: (error: Error) => void = console.groupEnd;
  if (!isBlink() || !`${log}`.includes('[native code]')) return false;
  let isRead = false;
  errors.prepareStackTrace = () => {
    isRead = true;
  };
  log(new Error());
  errors.prepareStackTrace = prepareStackTrace;
  return isRead;
}

/** The browser's own getter is on the prototype, and throws when it is read from there. */
function isWebdriverPatched(): boolean {
  try {
    Reflect.get(Navigator.prototype, 'webdriver');
    return true;
  } catch {
    return !!Object.getOwnPropertyDescriptor(navigator, 'webdriver');
  }
}

/** Having no pointer is not enough: many blind people have no mouse. */
function hasHeadlessScreen(): boolean {
  return screen.width === 800 && screen.height === 600 && matchMedia('(any-pointer:none)').matches;
}

function hasEmulatedScreen(): boolean {
  const { width, height } = screen;
  return innerWidth === width && innerHeight === height && outerHeight > height + TOOLBAR_PIXELS;
}

function platformDiffers(): boolean {
  const [real, claimed] = [navigator.platform, navigator.userAgent].map((text) =>
    [/Win(32|dows)/, /Mac|iP[ha]/, /Linux|Android|CrOS/].findIndex((system) => system.test(text)),
  );
  return real !== claimed && real !== -1 && claimed !== -1;
}

/** An iPad says that it is a Mac. Emulation takes one touch, and keeps the computer's platform. */
function isHandheld(): boolean {
  const { platform, maxTouchPoints } = navigator;
  const isApple = /^(iP|Mac)/.test(platform) && !isBlink();
  return maxTouchPoints > 1 && (isApple || /^Linux a/.test(platform));
}

const DRIVER_GLOBAL =
  /^\$?[a-z]{3}_\w{22}_(Array|Promise)$|^__(playwright|pw[A-Z]|puppeteer|webdriver|selenium)/;
/** More than a full-screen window's border. */
const TOOLBAR_PIXELS = 40;
