// The network flow: keeps a session and its work ready, and turns them into a token at submit.

import { unlessAborted, whenAborted, withScope } from '../abort.js';
import { fromBase64url, toBase64url } from '../bytes.js';
import { BotDefenseError } from '../errors.js';
import { loadDevice } from '../parts/bundled-sdk.js';
import { browserFlags } from '../signals/browser.js';
import { REFUSED } from '../signals/flags.js';
import type { Result } from '../types.js';
import { scaled } from './algorithms.js';
import { answer, type Call } from './challenge.js';
import { showConfirmation } from './confirm.js';
import type { CreateEngine, Engine, Host } from './contract.js';
import { orNetworkError, refusal, sleep } from './http.js';
import { setSiteWorker } from './lane.js';
import { Collector, type Fallback, startSdk } from './sdk.js';
import { openSession, purposeOf, type Session } from './session.js';
import { createSolver } from './solver.js';
import type { AttemptOffer, Challenged, Passed, Refused, Step } from './wire.js';

export { describe } from '../gate/describe.js';
export { resend } from '../gate/resend.js';
export { addSteps } from '../gate/steps.js';
export { keepUnread } from '../gate/unread.js';
export { late as english } from '../languages/en.js';

/** Shared by the page's clients, and gone with the page: nothing is stored. */
let wasRefused = false;

export async function load(): Promise<CreateEngine> {
  const fallback = await startSdk();
  return (host) => createEngine(host, fallback);
}

function createEngine(host: Host, fallback: Fallback): Engine {
  setSiteWorker(host.options().workerUrl);
  const now = () => performance.now();
  const collector = new Collector(window, host.startedAt);
  const solver = createSolver(fallback);
  let session: Session | undefined;
  let opening: Promise<Session> | undefined;
  /** The visitor has entered something, and is not just reading. */
  let isFillingIn = false;
  /** After a token the page is usually on its way out, so mere movement opens no new session. */
  let isResting = false;
  let isPreparing = false;
  let calls = 0;
  let keys = 0;
  let nextLookAt = 0;
  let mayOpenAt = 0;

  /** What was recorded since the last submit, unless the evidence kept from that one is fuller. */
  function peekEvidence(): string {
    const { input } = host;
    const ofCall = host.options().describeCall?.().flags ?? 0;
    const flags = (input?.flags ?? 0) | ofCall | browserFlags() | (wasRefused ? REFUSED : 0);
    const recent = toBase64url(
      collector.encode(now(), flags, input && Uint8Array.from(input.counts)),
    );
    const kept = session?.unscored ?? '';
    return kept.length >= recent.length ? kept : recent;
  }

  function closeSession() {
    session?.close();
    session = undefined;
    solver.clear();
  }

  /** A session with time left. Renewal waits for the visitor, so an idle tab costs nothing. */
  async function freshSession(): Promise<Session> {
    if (opening) await opening;
    const fresh = session && now() < session.expiresAt - session.marginMs ? session : undefined;
    if (fresh?.purpose === purposeOf(host)) return fresh;
    opening ??= openSession(host, solver, fresh)
      .then((opened) => {
        session = opened;
        if (host.signal.aborted) closeSession();
        else collector.trimBefore(opened.openedAt - EVIDENCE_LEAD_MS);
        return opened;
      })
      .finally(() => {
        opening = undefined;
      });
    closeSession();
    return opening;
  }

  /** Solves the likely step-up. If more is asked for, the search goes on from there. */
  async function workAhead({ offer: { stepUpWork } }: Session) {
    // Under ten keys can leave a doubt that costs up to fourfold.
    // A phone is asked for half or all.
    const isPhone = matchMedia('(pointer: coarse)').matches;
    for (let factor = 1; stepUpWork && collector.looksThin(); factor++) {
      const isSolved = await solver.solve(scaled(stepUpWork, factor), host.signal);
      if (!isSolved || calls || isPhone || keys < KEYS_FOR_DOUBT || factor >= MOST_DOUBT) return;
    }
  }

  async function prepare() {
    isPreparing = true;
    try {
      const ready = await freshSession();
      const isSolved =
        !calls && !ready.challenge && (await solver.solve(ready.offer.work, host.signal));
      if (isSolved && !calls && isFillingIn) await workAhead(ready);
    } catch (error) {
      // Nobody is waiting yet. If the trouble lasts, `getToken` meets it and reports it.
      const { code, retryAfter = 0 } = error as BotDefenseError;
      if (code !== 'aborted') mayOpenAt = now() + Math.max(retryAfter * 1000, RETRY_PAUSE_MS);
    }
    isPreparing = false;
  }

  function notice({ type, timeStamp, keyCode }: Event & { keyCode?: number }) {
    if (type === 'pointermove') collector.catchUp();
    // Autofill sends a key event for each field, with no code.
    if (type === 'keydown' && keyCode && ++keys === KEYS_FOR_DOUBT) nextLookAt = 0;
    const isEntry = type === 'input' || type === 'keydown';
    if (isEntry && !isFillingIn) {
      isFillingIn = true;
      isResting = false;
      nextLookAt = 0;
    }
    if (timeStamp < nextLookAt || isResting || isPreparing || calls) return;
    nextLookAt = now() + LOOK_INTERVAL_MS;
    if (now() >= mayOpenAt) prepare();
  }

  async function evidenceStep(current: Session, call: Call, persist: boolean): Promise<Step> {
    const onProgress = (progress: number) => call.report({ status: 'working', progress });
    const work = await solver.solve(current.offer.work, call.signal, { onProgress, persist });
    if (work) workAhead(current).catch(() => {});
    const device = current.collectDevice
      ? (await orNetworkError(loadDevice())).describeDevice()
      : undefined;
    const earlyMs = current.openedAt + (host.options().describeCall?.().leastAgeMs ?? 0) - now();
    if (earlyMs > 0) await sleep(earlyMs, call.signal);
    const evidence = peekEvidence();
    current.unscored = undefined;
    dispatchEvent(new CustomEvent(EVIDENCE_SENT));
    return ['verify', { evidence, work: work ?? '', wait: work ? undefined : true, device }];
  }

  async function earnToken(call: Call): Promise<Result> {
    const { signal } = call;
    let current = await unlessAborted(signal, freshSession());
    let renewals = 0;
    let mustWork = false;
    for (let steps = 0; steps < MAX_STEPS; steps++) {
      if (current.challenge && current.isConfirming && !call.isConfirming) {
        const asks = current.challenge.kind === 'confirm';
        await showConfirmation(call, asks);
        // The work that follows is long, and is lost if the session ends during it.
        if (asks && now() > current.expiresAt - 4 * current.marginMs) closeSession();
        current = session ?? (await unlessAborted(signal, freshSession()));
      }
      const step = await (current.challenge
        ? answer(current.challenge, current, call)
        : evidenceStep(current, call, mustWork));
      call.report({ status: 'verifying' });
      const reply = await current.send(step, signal);
      const body = (reply.body ?? {}) as Partial<Passed & Challenged> & Refused;
      wasRefused ||=
        body.error === 'verification_failed' || `${body.challenge?.kind}` === 'confirm';
      if (SPENDS_NO_ATTEMPT.includes(reply.status)) {
        current.unscored = step[1].evidence as string | undefined;
      }
      if (body.token) {
        closeSession();
        isResting = true;
        isFillingIn = false;
        keys = 0;
        const { token, method, confidence } = body as Passed;
        return { token, sessionId: current.id, method, confidence, expiresInMs: lifetimeOf(token) };
      }
      if (body.challenge) {
        current.challenge = body.challenge;
        current.challengedAt = now();
        current.isConfirming = call.isConfirming || body.challenge.kind === 'confirm';
        current.expiresAt = now() + (body as Challenged).expiresInMs;
      } else if (body.error === 'wait_unavailable' && !mustWork) {
        mustWork = true;
      } else if (SESSION_IS_GONE.includes(reply.status) && renewals++ < MAX_RENEWALS) {
        closeSession();
        current = await unlessAborted(signal, freshSession());
      } else {
        if (body.work) {
          solver.clear();
          current.offer = body as AttemptOffer;
          current.challenge = undefined;
        } else if (reply.status < 429) {
          closeSession();
        }
        throw refusal(reply);
      }
    }
    closeSession();
    throw new BotDefenseError('unavailable', 'The server asked for too many steps.');
  }

  for (const event of host.earlyEvents) collector.observe(event);
  addEventListener(EVIDENCE_SENT, () => collector.restart(now()), { signal: host.signal });
  whenAborted(host.signal, () => {
    collector.free();
    closeSession();
  });
  if (!host.signal.aborted) for (const event of host.earlyEvents) notice(event);

  return {
    notice,
    peekEvidence,
    async getToken(signal, report) {
      calls++;
      try {
        const dismissal = new AbortController();
        const dismiss = () => dismissal.abort();
        return await withScope([signal, dismissal.signal], undefined, (signal) =>
          earnToken({ host, solver, signal, report, dismiss }),
        );
      } finally {
        calls--;
      }
    },
  };
}

/** By the server's clock alone, which counts whole seconds. */
function lifetimeOf(token: string): number {
  try {
    const claims = String.fromCharCode(...fromBase64url(token.split('.')[1] as string));
    const { iat, exp } = JSON.parse(claims);
    return (exp - iat - 1) * 1000;
  } catch {
    return 0;
  }
}

/** Every client on a page records the same input. Sent twice, by any of them, it would be a replay. */
const EVIDENCE_SENT = 'bot-defense-evidence-sent';
/** The server allows evidence to be 2 s older than its session. */
const EVIDENCE_LEAD_MS = 1500;
/** The server does not judge fewer. */
const KEYS_FOR_DOUBT = 6;
const MOST_DOUBT = 4;
const LOOK_INTERVAL_MS = 500;
const RETRY_PAUSE_MS = 15_000;
/** Expired, forgotten by the server, or another user's since a sign-in. */
const SESSION_IS_GONE = [401, 404, 409, 410];
const SPENDS_NO_ATTEMPT = [429, 503];
const MAX_RENEWALS = 2;
const MAX_STEPS = 12;
