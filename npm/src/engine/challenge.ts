import { withScope } from '../abort.js';
import { BotDefenseError } from '../errors.js';
import { loadCaptcha } from '../parts/bundled-sdk.js';
import type { State } from '../types.js';
import type { Host } from './contract.js';
import { orNetworkError, sleep } from './http.js';
import type { Session } from './session.js';
import type { Solver } from './solver.js';
import type { Challenge, Step } from './wire.js';

/** What one `getToken` call works with. */
export interface Call {
  host: Host;
  solver: Solver;
  signal: AbortSignal;
  report(state: State): void;
  /** Ends the call, as the visitor wishes. */
  dismiss(): void;
  isConfirming?: boolean;
}

/** Does what a step-up asks, within the time that the session has left. */
export function answer(challenge: Challenge, session: Session, call: Call): Promise<Step> {
  const { host, solver, report } = call;
  const limitMs = Math.max(session.expiresAt - performance.now(), 1);
  // A visitor who has confirmed goes on in a new session if this one ends.
  return withScope(
    [call.signal],
    call.isConfirming ? undefined : limitMs,
    async (signal): Promise<Step> => {
      switch (challenge.kind) {
        case 'confirm':
        case 'work': {
          const onProgress = (progress: number) => report({ status: 'working', progress });
          const work = challenge.work
            ? await solver.solve(challenge.work, signal, { onProgress, persist: true })
            : '';
          return ['verify-work', { work }];
        }
        case 'wait': {
          const { waitMs } = challenge;
          // A call that was cancelled has already waited some of it.
          const leftMs = () =>
            Math.max((session.challengedAt ?? 0) + waitMs - performance.now(), 0);
          // One timer for the whole wait, as a hidden tab stretches each tick.
          const over = sleep(leftMs() + TIMER_SLACK_MS, signal);
          const advance = () =>
            report({
              status: 'waiting',
              progress: 1 - leftMs() / waitMs || 0,
              secondsLeft: Math.ceil(leftMs() / 1000),
            });
          advance();
          const ticker = setInterval(advance, TICK_MS);
          await over.finally(() => clearInterval(ticker));
          return ['verify-work', { work: '' }];
        }
        case 'captcha':
        case 'liveness': {
          report({ status: challenge.kind });
          const { askProvider } = await orNetworkError(loadCaptcha());
          return askProvider(challenge, session.id, host.options(), signal, call.dismiss);
        }
        default: {
          const message = `The server asks for a ${(challenge as Challenge).kind} step. Update bot-defense.`;
          throw new BotDefenseError('unsupported', message);
        }
      }
    },
  );
}

const TICK_MS = 250;
/** A coarse clock can make a timer fire early. */
const TIMER_SLACK_MS = 100;
