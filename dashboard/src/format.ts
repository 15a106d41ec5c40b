// Numbers and times, in the reader's locale and time zone.

const whole = new Intl.NumberFormat();
const moment = new Intl.DateTimeFormat(undefined, {
  month: 'short',
  day: 'numeric',
  hour: '2-digit',
  minute: '2-digit',
  second: '2-digit',
  hourCycle: 'h23',
});

export const count = (number: number): string => whole.format(number);

export const time = (at: string | number): string => moment.format(new Date(at));

export function percent(part: number, of = 1): string {
  if (of === 0) return '–';
  const value = (100 * part) / of;
  return `${value.toFixed(Number.isInteger(value) ? 0 : 1)}%`;
}

/** Rounded down, so that a confidence never seems to reach a threshold that it missed. */
export const confidence = (value: number): string =>
  (Math.floor(value * 100 + 1e-9) / 100).toFixed(2);

export const sentence = (text: string): string =>
  `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;

/** How long something that ends by itself can last, in seconds. */
export const LIFETIMES: [string, string][] = [
  ['600', '10 minutes'],
  ['3600', '1 hour'],
  ['21600', '6 hours'],
  ['86400', '1 day'],
  ['604800', '7 days'],
];

/** The items of a list that an operator has typed. */
export const listIn = (text: string): string[] => text.split(/[\s,;]+/).filter(Boolean);
