import { unlessAborted, withScope } from '../abort.js';
import { BotDefenseError } from '../errors.js';
import type { State } from '../types.js';
import { runCaptcha } from './captcha.js';
import type { Host } from './contract.js';
import { sleep } from './http.js';
import type { Session } from './session.js';
import type { Solver } from './solver.js';
import type { Challenge, Step } from './wire.js';

/** What one `getToken` call works with. */
export interface Call {
  host: Host;
  solver: Solver;
  signal: AbortSignal;
  report(state: State): void;
}

/** Does what a step-up asks, within the time that the session has left. */
export function answer(challenge: Challenge, session: Session, call: Call): Promise<Step> {
  const { host, solver, report } = call;
  const dismissal = new AbortController();
  const limitMs = Math.max(session.expiresAt - performance.now(), 1);
  return withScope([call.signal, dismissal.signal], limitMs, async (signal): Promise<Step> => {
    // The server asks the provider itself before it believes that it is down.
    const orUnavailable = (run: () => Promise<string> | undefined) =>
      unlessAborted(signal, Promise.resolve().then(run)).then(
        (value) => value || UNAVAILABLE,
        () => UNAVAILABLE,
      );
    switch (challenge.kind) {
      case 'work': {
        const onProgress = (progress: number) => report({ status: 'working', progress });
        const work = await solver.solve(challenge.work, signal, { onProgress, persist: true });
        return ['verify-work', { work }];
      }
      case 'wait': {
        const ticks = Math.ceil(challenge.waitMs / TICK_MS);
        // One timer for the whole wait, as a hidden tab stretches each tick.
        const over = sleep(challenge.waitMs + TIMER_SLACK_MS, signal);
        let tick = 0;
        const advance = () => report({ status: 'waiting', progress: Math.min(tick++ / ticks, 1) });
        advance();
        const ticker = setInterval(advance, TICK_MS);
        await over.finally(() => clearInterval(ticker));
        return ['verify-work', { work: '' }];
      }
      case 'captcha': {
        report({ status: 'captcha' });
        const captchaToken = await orUnavailable(() => {
          const container = host.options().getCaptchaContainer?.();
          return runCaptcha(challenge, session.id, container, signal, () => dismissal.abort());
        });
        return ['verify-captcha', { captchaToken }];
      }
      case 'liveness': {
        report({ status: 'liveness' });
        const request = { nonce: challenge.nonce, sessionId: session.id, signal };
        const vibeCheckSessionId = await orUnavailable(() => host.options().runLiveness?.(request));
        return ['verify-liveness', { vibeCheckSessionId }];
      }
      default: {
        const message = `The server asks for a ${(challenge as Challenge).kind} step. Update bot-defense.`;
        throw new BotDefenseError('unsupported', message);
      }
    }
  });
}

const UNAVAILABLE = 'unavailable';
const TICK_MS = 250;
/** A coarse clock can make a timer fire early. */
const TIMER_SLACK_MS = 100;
