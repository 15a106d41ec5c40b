// A searchable log, which never moves under its reader.

import { ApiError, address, type Query } from '../api.js';
import { fill, h } from '../dom.js';
import { count, sentence, time } from '../format.js';
import { Listing } from '../listing.js';
import { button, type Column, choice, csvLink, field, form, table, unwritten } from '../parts.js';
import type { Stats } from '../types.js';
import type { Context, View } from '../view.js';

export interface Log<Row> {
  name: 'attempts' | 'checks';
  title: string;
  /** What the choice of an outcome offers: its value and its text. */
  outcomes: Record<string, string>;
  /** The API's filter for one of those, or for another figure that a link names. */
  filter(outcome: string): { figure: string; outcome?: string };
  /** The text for such a figure. */
  nameOf(figure: string): string;
  columns(descriptions: Record<string, string>): Column<Row>[];
}

/** The figures whose link is being followed. */
let followed: { hash: string; stats: Stats } | undefined;
/** The latest lists by their entry in the history, for Back. */
const visited = new Map<unknown, { listing: Listing<unknown>; isFixed: boolean; row?: number }>();

/** Makes the list at `hash` show the rows that `stats` counted, though more have come since. */
export function openAsCounted(hash: string, stats: Stats): void {
  followed = { hash, stats };
}

export function logView<Row>(log: Log<Row>, context: Context): View {
  const { scope, params, left, link, act } = context;
  const asked = { q: params.get('q') ?? '', outcome: params.get('outcome') ?? '' };
  const kept = params.get('kept') ?? undefined;
  // Whoever has an id wants its rows, however old they are.
  const periodFor = (q: string) => (kept || UUID.test(q) ? undefined : scope.period);
  const queryOf = ({ q, outcome }: typeof asked): Query => ({
    site: scope.site,
    period: periodFor(q),
    q,
    ...log.filter(outcome),
  });

  const stats = followed?.hash === location.hash ? followed.stats : undefined;
  followed = undefined;
  let counted: Query | undefined = stats && {
    from: Date.parse(stats.from),
    before: stats.before[log.name] ?? undefined,
  };
  const entry = history.state?.entry;
  let listing = visited.get(entry)?.listing as Listing<Row> | undefined;
  /** It is a figure's, or has been paged, so only the reader replaces it. */
  let isFixed = visited.get(entry)?.isFixed ?? Boolean(counted);
  let rowToFocus = visited.get(entry)?.row;
  let [isWanted, isPaging] = [!listing, false];

  const placeholder = 'Session, address or range, user, action or reason';
  const text = h('input', { type: 'search', value: asked.q, placeholder, maxlength: 256 });
  const outcomes = { '': 'Any', ...log.outcomes };
  const linked = !Object.hasOwn(outcomes, asked.outcome) && {
    [asked.outcome]: log.nameOf(asked.outcome),
  };
  const outcome = choice(Object.entries({ ...outcomes, ...linked }), asked.outcome);
  const typed = () => ({ q: text.value.trim(), outcome: outcome.value });
  const isAsShown = () => typed().q === asked.q && typed().outcome === asked.outcome;
  const reload = () => {
    [isWanted, isFixed, counted] = [true, false, undefined];
    act(async () => {});
  };
  const search = () => {
    if (isAsShown()) reload();
    else location.hash = link(log.name, { ...typed(), kept });
  };
  const download = csvLink('Export as CSV', log.name);
  const aimExport = () => {
    const query = isFixed && isAsShown() && listing ? listing.query : queryOf(typed());
    download.href = address(`${log.name}.csv`, query);
  };
  const submit = h('button', { class: 'primary' }, 'Search');
  const bar = form(search, field('Search', text), field('Outcome', outcome), submit, download);
  for (const event of ['input', 'change']) bar.addEventListener(event, aimExport);

  const [notes, total] = [h('div', { class: 'stack' }), h('p', {}, 'Searching…')];
  const newer = button('Refresh', reload);
  const list = h('div');
  const rowLinks = () => [...list.querySelectorAll<HTMLElement>('td:first-child a')];
  const focusRow = (row: number) => rowLinks()[row]?.focus({ preventScroll: true });
  const older = button('Show older', () => act(showOlder));
  const more = h('div', { class: 'buttons' });

  async function showOlder() {
    if (!listing || isPaging) return;
    [isPaging, isFixed] = [true, true];
    const first = listing.rows.length;
    await listing.addOlder(left).finally(() => {
      isPaging = false;
    });
    draw();
    focusRow(Math.min(first, listing.rows.length - 1));
  }

  function draw() {
    aimExport();
    if (!listing) return;
    const isAll = !asked.q && !asked.outcome;
    const empty = isAll ? `There are no ${log.name} to show.` : 'Nothing matches.';
    fill(list, table(log.title, log.columns(listing.descriptions), listing.rows, empty));
    more.replaceChildren(...(listing.hasOlder ? [older] : []));
    drawTotal();
  }

  function drawTotal() {
    if (!listing) return;
    const { count: found, next, from } = listing.total;
    const amount = `${next === null ? '' : 'At least '}${count(found)}`;
    const what = h('b', {}, `${amount} ${found === 1 ? log.name.slice(0, -1) : log.name}`);
    if (from === null) return fill(total, what, ' in all that is kept.');
    const all = h('a', { href: link(log.name, { ...asked, kept: 'all' }) }, 'Look further back');
    fill(total, what, ` in ${PERIODS[scope.period]}, since ${time(from)}. `, all);
  }

  /** A finger gives no warning of a tap, so on a touch screen the rows always stay. */
  const isInUse = () =>
    Boolean(listing?.rows.length) &&
    (list.matches(':hover, :focus-within') ||
      more.matches(':hover, :focus-within') ||
      list.getBoundingClientRect().top < 0 ||
      matchMedia('(pointer: coarse)').matches);
  const mayMove = () => !isFixed && listing?.isCheap && !isInUse();

  async function update() {
    if (isWanted || mayMove()) {
      const wasWanted = isWanted;
      const fresh = await Listing.of<Row>(log.name, { ...queryOf(asked), ...counted }, left);
      if (wasWanted) isWanted = false;
      if (wasWanted || mayMove()) {
        [listing, newer.textContent] = [fresh, 'Refresh'];
        draw();
      }
    } else if (listing) {
      const { count: found, next } = await listing.countNewer();
      const amount = `${count(found)}${next === null ? '' : '+'}`;
      fill(newer, found > 0 ? `Show ${amount} newer` : 'Refresh');
    }
    // A long count must not hold up the frame. If it fails, the next refresh goes on with it.
    listing?.countOn(left).then(drawTotal, drawTotal);
  }

  left.addEventListener('abort', () => {
    const row = rowLinks().indexOf(document.activeElement as HTMLElement);
    visited.delete(entry);
    if (listing) visited.set(entry, { listing, isFixed, row: row < 0 ? undefined : row });
    for (const old of [...visited.keys()].slice(0, -MOST_VISITED)) visited.delete(old);
  });

  draw();
  const summary = h('div', { class: 'summary' }, total, newer);
  return {
    title: log.title,
    follows: periodFor(asked.q) ? ['site', 'period'] : ['site'],
    content: [notes, h('section', { class: 'card' }, bar, summary, list, more)],
    async refresh(status) {
      fill(notes, unwritten(status));
      if (rowToFocus !== undefined) focusRow(rowToFocus);
      rowToFocus = undefined;
      await update().catch((error) => {
        if (!(error instanceof ApiError && error.status === 400)) throw error;
        fill(total, h('span', { role: 'alert', class: 'fault' }, sentence(error.message)));
      });
    },
  };
}

const PERIODS: Record<string, string> = {
  '1h': 'the last hour',
  '24h': 'the last 24 hours',
  '7d': 'the last 7 days',
};
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
const MOST_VISITED = 5;
