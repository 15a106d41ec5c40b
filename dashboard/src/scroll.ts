// Brings Back and Forward to where the reader had scrolled. The browser would try too early, before
// the view has its rows.

history.scrollRestoration = 'manual';

const offsets = new Map<number, number>();
let entry: number | undefined;

/** Call it before the view on show is replaced. Gives how far the next one was scrolled. */
export function switchEntry(): number {
  if (entry !== undefined) offsets.set(entry, scrollY);
  const id: number = history.state?.entry ?? Math.random();
  history.replaceState({ ...history.state, entry: id }, '');
  entry = id;
  return offsets.get(id) ?? 0;
}
