// The flags and counts of evidence format 2. `Flag` and `Count` in the protocol crate describe each.

export const REFUSED = 1;
export const KEYLESS_TEXT = 2;
export const SHIFTLESS_KEY = 4;
export const FINGER = 8;
export const UNPROMPTED_SUBMIT = 0x10;
export const UNFOCUSED_FILL = 0x20;
export const EARLY_ACTIVATION = 0x40;
export const EVALUATED_SCRIPT = 0x80;
export const DEBUGGER = 0x100;
export const DRIVER_GLOBALS = 0x200;
export const WEBDRIVER_PATCHED = 0x400;
export const HEADLESS_SCREEN = 0x800;
export const EMULATED_SCREEN = 0x1000;
export const PLATFORM_DIFFERS = 0x2000;
export const BLINK = 0x4000;
export const HANDHELD = 0x8000;

export interface InputSignals {
  flags: number;
  counts: [presses: number, centred: number, forceless: number, pointTouches: number];
}
