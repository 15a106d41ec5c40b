// Joins two operators' edits of one thing, so that neither is lost unseen.

export const same = (one: unknown, other: unknown): boolean =>
  JSON.stringify(one) === JSON.stringify(other);

/**
 * Both began from `base`. Lists are joined item by item, and otherwise `mine` wins. The error
 * gives what `theirs` changed, under the fields' `labels`.
 */
export function merge<T extends object>(
  [base, mine, theirs]: [T, T, T],
  labels: Record<keyof T, string>,
): [T, Error] {
  const merged = { ...mine };
  const changed = (Object.keys(labels) as (keyof T)[]).filter(
    (key) => !same(base[key], theirs[key]),
  );
  for (const key of changed) merged[key] = mergeValue(base[key], mine[key], theirs[key]);
  const lines = [
    'someone else has saved changes since you began.',
    ...changed.map((key) => `${labels[key]}: ${shown(theirs[key])}`),
    'The form now has their changes too, except where you both set one field. Check it, and save again',
  ];
  return [merged, new Error(lines.join('\n'))];
}

function mergeValue<V>(base: V, mine: V, theirs: V): V {
  if (same(base, mine)) return theirs;
  if (!Array.isArray(base) || !Array.isArray(mine) || !Array.isArray(theirs)) return mine;
  const stays = (item: unknown) =>
    !base.includes(item) || (mine.includes(item) && theirs.includes(item));
  return [...new Set([...theirs, ...mine])].filter(stays) as V;
}

function shown(value: unknown): string {
  if (typeof value === 'boolean') return value ? 'on' : 'off';
  if (Array.isArray(value)) return value.join(', ') || 'not set';
  if (value && typeof value === 'object')
    return shown(Object.entries(value).map((it) => it.join(': ')));
  return String(value || 'not set');
}
