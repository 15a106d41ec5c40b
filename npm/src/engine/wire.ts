// The server's answers, as docs/protocol.md describes them. Unknown fields are ignored.

import type { Method } from '../types.js';

export interface Work {
  algorithm: string;
  seed: string;
  count: number;
  difficulty: number;
}

export interface AttemptOffer {
  attempt: number;
  work: Work;
  stepUpWork?: Work;
}

export interface Opened extends AttemptOffer {
  sessionId: string;
  nonce: string;
  expiresInMs: number;
  collectDevice?: boolean;
  ageMs?: number;
}

export interface CaptchaChallenge {
  kind: 'captcha';
  provider: string;
  siteKey: string;
  scriptUrl: string;
}

export type Challenge =
  | { kind: 'work'; work: Work }
  | { kind: 'confirm'; work?: Work }
  | { kind: 'wait'; waitMs: number }
  | CaptchaChallenge
  | { kind: 'liveness'; nonce: string };

export interface Passed {
  token: string;
  method: Method;
  confidence: number;
}

export interface Challenged {
  challenge: Challenge;
  expiresInMs: number;
}

export interface Refused extends Partial<AttemptOffer> {
  error?: string;
  message?: string;
  retryAfter?: number;
  attemptsRemaining?: number;
}

/** One signed request: the route's last segment, and its fields in signing order. */
export type Step = [name: string, fields: Record<string, string | boolean | undefined>];
