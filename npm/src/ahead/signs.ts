import { decodeEvidence } from '../evidence.js';

/** The signals of input in `evidence` that the server would hold against it, as bits. */
export function signsIn(evidence: string | undefined): number {
  const signals = evidence ? decodeEvidence(evidence).signals : undefined;
  // The server does not judge how a soft keyboard or a finger arrives.
  if (!signals || signals.handheld || signals.finger) return 0;
  const mostly = (count: number) => count > 0 && 2 * count >= signals.presses;
  return [
    signals.keylessText,
    signals.shiftlessKey,
    signals.unfocusedFill,
    signals.earlyActivation,
    signals.evaluatedScript,
    mostly(signals.centredPresses),
    mostly(signals.forcelessPresses),
    mostly(signals.pointTouches),
  ].reduce((bits, isSet) => 2 * bits + +isSet, 0);
}
