// The steps of outside providers: Turnstile, hCaptcha and liveness. A provider's script is loaded
// only when the server asks for its step.

import { whenAborted, withScope } from '../abort.js';
import { addDialog } from '../gate/dialog.js';
import type { ClientOptions } from '../types.js';
import type { CaptchaChallenge, Challenge, Step } from './wire.js';

/** What the two providers' APIs have in common. */
interface Provider {
  render(container: Element, options: object): unknown;
  remove(widgetId: unknown): void;
}

const globals = globalThis as unknown as Record<string, unknown>;
const scripts: Record<string, Promise<unknown> | undefined> = {};

export async function askProvider(
  challenge: Extract<Challenge, { kind: 'captcha' | 'liveness' }>,
  sessionId: string,
  options: ClientOptions,
  signal: AbortSignal,
  onDismiss: () => void,
): Promise<Step> {
  // The server asks the provider itself before it believes that it is down.
  const orUnavailable = async (run: () => Promise<string> | undefined) =>
    (await Promise.resolve()
      .then(run)
      .catch(() => '')) || 'unavailable';
  if (challenge.kind === 'liveness') {
    const request = { nonce: challenge.nonce, sessionId, signal };
    const vibeCheckSessionId = await orUnavailable(() => options.runLiveness?.(request));
    return ['verify-liveness', { vibeCheckSessionId }];
  }
  const captchaToken = await orUnavailable(() =>
    runCaptcha(challenge, sessionId, options.getCaptchaContainer?.(), signal, onDismiss),
  );
  return ['verify-captcha', { captchaToken }];
}

/** Shows the widget until `signal` aborts. Resolves to its token; rejects if it cannot run. */
export async function runCaptcha(
  { provider: name, siteKey, scriptUrl }: CaptchaChallenge,
  sessionId: string,
  container: Element | null | undefined,
  signal: AbortSignal,
  onDismiss: () => void,
): Promise<string> {
  const ownOptions = {
    turnstile: { cData: sessionId, 'response-field': false, 'retry-interval': RETRY_INTERVAL_MS },
    hcaptcha: {},
  }[name];
  if (!ownOptions) throw new Error(`Unknown CAPTCHA provider ${name}.`);
  await withScope([signal], SCRIPT_LIMIT_MS, async () => loadScript(name, scriptUrl));
  const provider = globals[name] as Provider;
  const frame =
    container?.appendChild(document.createElement('div')) ?? addDialog(signal, onDismiss);
  const holder = frame.appendChild(document.createElement('div'));
  const focused = document.activeElement as HTMLElement | null;
  let widgetId: unknown;
  whenAborted(signal, () => {
    if (frame.contains(document.activeElement)) focused?.focus();
    try {
      if (widgetId !== undefined) provider.remove(widgetId);
    } finally {
      frame.remove();
    }
  });
  if (!container) showAsDialog(frame as HTMLDialogElement);
  // The widget may be above the submit button, where the Tab key would not lead.
  frame.tabIndex = -1;
  frame.focus();
  return new Promise((resolve, reject) => {
    let errors = 0;
    let watchdog: ReturnType<typeof setTimeout> | undefined;
    const stopWatching = () => clearTimeout(watchdog);
    whenAborted(signal, stopWatching);
    widgetId = provider.render(holder, {
      ...ownOptions,
      sitekey: siteKey,
      size: innerWidth < NARROW_PX ? 'compact' : 'normal',
      callback: resolve,
      // Turnstile retries by itself after most errors, and giving up spends an attempt.
      'error-callback'(code: unknown) {
        const willRetry = name === 'turnstile' && !FINAL_ERROR.test(`${code}`);
        stopWatching();
        if (willRetry && ++errors < MAX_ERRORS) watchdog = setTimeout(reject, RETRY_LIMIT_MS);
        else reject(code);
      },
      'before-interactive-callback': stopWatching,
      'unsupported-callback': reject,
    });
  });
}

/** Not modal: hCaptcha puts its pictures at the end of the body, which a modal would disable. */
function showAsDialog(dialog: HTMLDialogElement) {
  dialog.setAttribute('aria-label', 'CAPTCHA');
  dialog.style.cssText = 'position:fixed;inset:0;margin:auto;z-index:99999';
  dialog.show();
}

function loadScript(name: string, scriptUrl: string): Promise<unknown> | undefined {
  // The page may have loaded this provider for its own use.
  if (scripts[name] || (globals[name] as Provider | undefined)?.render) return scripts[name];
  const onload = `botDefense_${name}`;
  const script = document.createElement('script');
  const query = `render=explicit&onload=${onload}${name === 'hcaptcha' ? '&recaptchacompat=off' : ''}`;
  script.src = scriptUrl + (scriptUrl.includes('?') ? '&' : '?') + query;
  scripts[name] = new Promise((resolve, reject) => {
    globals[onload] = resolve;
    script.onerror = (error) => {
      scripts[name] = undefined;
      script.remove();
      reject(error);
    };
  });
  document.head.append(script);
  return scripts[name];
}

const SCRIPT_LIMIT_MS = 10_000;
/** Turnstile's codes for a fault in the site's keys or options, or in the browser. */
const FINAL_ERROR = /^(10[05]|110[1-5]|200[01]|400)/;
const MAX_ERRORS = 3;
const RETRY_INTERVAL_MS = 2000;
/** For a retry to end, or to ask the visitor for something. */
const RETRY_LIMIT_MS = 30_000;
/** The normal widgets are about 300 pixels wide. */
const NARROW_PX = 360;
