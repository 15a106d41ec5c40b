// The signals of evidence format 2, in words.

import type { Evidence } from 'bot-defense';

type Signals = NonNullable<Evidence['signals']>;

/** A sentence that lists each flag that is set, and each count that is not zero. */
export function describeSignals(signals: Signals | undefined): string {
  const noted = Object.entries(signals ?? {})
    .filter(([, value]) => value)
    .map(([name, value]) => {
      const words = WORDS[name as keyof Signals];
      return value === true ? words : `${words}: ${value}`;
    });
  return `Also noted: ${noted.join('; ') || 'nothing'}.`;
}

const WORDS: Record<keyof Signals, string> = {
  refused: 'this page has already failed or been asked to confirm',
  keylessText: 'text came with no key',
  shiftlessKey: 'a capital came with no Shift',
  finger: 'a touch was like a finger',
  unpromptedSubmit: 'a script submitted before any input',
  unfocusedFill: 'a field was filled without the focus',
  earlyActivation: 'the browser reported an action before any input',
  evaluatedScript: 'code from no file worked the form',
  debugger: 'a debugger is attached',
  driverGlobals: "the page has a driver's variables",
  webdriverPatched: 'the automation flag was replaced',
  headlessScreen: "the screen is a headless browser's",
  emulatedScreen: 'the screen is emulated',
  platformDiffers: 'the browser names two different systems',
  blink: "the engine is Chromium's",
  handheld: 'the device is a phone or a tablet',
  presses: 'clicks and taps',
  centredPresses: 'at the exact centre',
  forcelessPresses: 'with no pressure',
  pointTouches: 'with no area',
};
