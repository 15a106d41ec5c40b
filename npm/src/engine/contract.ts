// What the client and the engine know of each other. A cached widget.js loads the engine of a newer
// server, so members may be added here, as optional ones, but never changed or removed.

import type { describe } from '../gate/describe.js';
import type { Snapshot } from '../gate/snapshot.js';
import type { addSteps } from '../gate/steps.js';
import type { keepUnread } from '../gate/unread.js';
import type { Messages } from '../languages/en.js';
import type { InputSignals } from '../signals/flags.js';
import type { ClientOptions, Exchange, Result, State } from '../types.js';

export interface Host {
  /** Aborts when the client stops. */
  signal: AbortSignal;
  options(): ClientOptions;
  startedAt: number;
  earlyEvents: Event[];
  /** Kept up to date. An older client has none, and its evidence is of format 1. */
  input?: InputSignals;
  onExchange(exchange: Exchange): void;
}

export interface Engine {
  /** The visitor did something, so it is worth having a session and its work ready. */
  notice(event: Event): void;
  getToken(signal: AbortSignal, report: (state: State) => void): Promise<Result>;
  peekEvidence(): string;
}

export type CreateEngine = (host: Host) => Engine;

/** What widget.js has no room for: most English texts, and all that needs a server's answer. */
export interface LateGate {
  english: Required<Messages>;
  describe: typeof describe;
  keepUnread?: typeof keepUnread;
  addSteps?: typeof addSteps;
  resend?(
    before: Snapshot,
    now: Snapshot,
    tokenName: string,
    isEdited: boolean | undefined,
    send: () => void,
  ): void;
}

export interface EngineModule extends Partial<LateGate> {
  load(): Promise<CreateEngine>;
}
