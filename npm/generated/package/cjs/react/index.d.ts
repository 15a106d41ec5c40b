export { BotDefenseError } from '../errors.js';
export { BotDefenseGate, type BotDefenseGateHandle, type BotDefenseGateProps, type LivenessSlot, } from './gate.js';
export { type BotDetection, useBotDetection } from './hooks.js';
