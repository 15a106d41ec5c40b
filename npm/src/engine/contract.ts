// What the client and the engine know of each other. A cached widget.js loads the engine of a newer
// server, so members may be added here, as optional ones, but never changed or removed.

import type { describe } from '../gate/describe.js';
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

export interface EngineModule {
  load(): Promise<CreateEngine>;
  /** What widget.js has no room for: most English texts, and the choice among them. */
  english?: object;
  describe?: typeof describe;
}
