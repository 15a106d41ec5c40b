export { GuardError, type GuardErrorCode } from './errors.js';
export { createGuard, type Guard } from './guard.js';
export { createOfflineVerifier, type OfflineOptions, type OfflineVerifier } from './offline.js';
export type { CheckOptions, Decision, GuardOptions, SpendOptions, Verification } from './types.js';
