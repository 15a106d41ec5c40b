/**
 * A coarse description of the device, sent only to sites that opt in. Many devices share each one:
 * nothing is drawn, played or measured.
 */
export function describeDevice(): string {
  const sides = [screen.width, screen.height].map((pixels) => Math.round(pixels / 100) * 100);
  return [
    navigator.platform,
    navigator.language,
    Intl.DateTimeFormat().resolvedOptions().timeZone,
    `${Math.max(...sides)}x${Math.min(...sides)}`,
    navigator.hardwareConcurrency,
    navigator.maxTouchPoints > 0 ? 'touch' : '',
  ]
    .join('|')
    .replace(/[^ -~]/g, '?')
    .slice(0, 256);
}
