// The two searchable logs.

import { type Query, read } from '../api.js';
import { fill, h } from '../dom.js';
import { confidence, time } from '../format.js';
import type { Tone } from '../parts.js';
import {
  badge,
  button,
  type Column,
  choice,
  csvLink,
  field,
  form,
  table,
  theirs,
} from '../parts.js';
import type { Check, Logged, Page, Step } from '../types.js';
import type { Context, View } from '../view.js';

type Results = Record<string, [Tone, string]>;

const OUTCOMES = {
  pass: ['good', 'Passed'],
  challenge: ['warn', 'Stepped up'],
  fail: ['bad', 'Failed'],
} satisfies Results;

const VERDICTS = {
  ALLOW: ['good', 'Allowed'],
  CAPTCHA: ['warn', 'Challenged'],
  RATE_LIMIT: ['bad', 'Rate limited'],
  BLOCK: ['bad', 'Blocked'],
} satisfies Results;

export function attempts(context: Context): View {
  const outcome = ({ outcome, detail, evidenceFormat, test, label }: Step) => {
    const isAsked = outcome === 'challenge' && detail === 'confirmation';
    const notes = [
      isAsked ? 'looked automated' : detail,
      evidenceFormat === 1 && 'older SDK',
      test && 'test',
      label && `reported ${label}`,
    ].filter(Boolean);
    const shown = isAsked ? badge('bad', 'Asked to confirm') : result(OUTCOMES[outcome]);
    return h('span', {}, shown, h('small', {}, notes.join(', ')));
  };
  return log<Step>('Attempts', context, OUTCOMES, [
    ['Outcome', outcome],
    ['Confidence', (step) => confidence(step.confidence), 'number'],
  ]);
}

export function checks(context: Context): View {
  const verdict = ({ verdict, enforced }: Check) =>
    h('span', {}, result(VERDICTS[verdict]), !enforced && h('small', {}, 'only logged'));
  const agent: Column<Check> = ['User agent', (check) => theirs(check.userAgent), 'long'];
  const risk: Column<Check> = ['Risk', (check) => String(check.score), 'number'];
  return log('Checks', context, VERDICTS, [['Verdict', verdict], risk], agent);
}

function log<Row extends Logged>(
  title: string,
  { scope, params, left, link, act }: Context,
  results: Results,
  own: Column<Row>[],
  ...last: Column<Row>[]
): View {
  const name = title.toLowerCase();
  const asked = { q: params.get('q') ?? '', outcome: params.get('outcome') ?? '' };
  const filter = { ...asked, site: scope.site };
  const placeholder = 'Session, address, user, action or reason';
  const query = h('input', { type: 'search', value: asked.q, placeholder, maxlength: 256 });
  const named = Object.entries(results).map(([key, [, text]]): [string, string] => [key, text]);
  const outcome = choice([['', 'Any'], ...named], asked.outcome);
  const search = () => {
    location.hash = link(name, { q: query.value.trim(), outcome: outcome.value });
  };

  const when = ({ at, sessionId }: Row) =>
    sessionId ? h('a', { href: link('session', { id: sessionId }) }, time(at)) : time(at);
  const columns: Column<Row>[] = [
    ['Time', when],
    ...own,
    ['Reasons', (row) => row.reasons.join(', '), 'long'],
    ['Network', ({ network }) => h('a', { href: link(name, { q: network }) }, network)],
    ['Action', (row) => h('span', {}, theirs(row.action), h('small', {}, row.site))],
    ['User', (row) => theirs(row.userId)],
    ...last,
  ];

  const list = h('div', {}, 'Searching…');
  let shown: Page<Row> | undefined;
  // A search can take many requests, and paging back must not be undone, so neither is live.
  let isLive = !asked.q && !asked.outcome;
  const older = async () => {
    isLive = false;
    const { items = [], next } = shown ?? {};
    const page = await gather<Row>(name, { ...filter, before: next ?? 0 }, left);
    shown = { items: [...items, ...page.items], next: page.next };
  };
  const controls = [field('Search', query), field('Outcome', outcome)];
  const submit = h('button', { class: 'primary' }, 'Search');
  const bar = form(search, ...controls, submit, csvLink('Export as CSV', name, filter));
  return {
    title,
    follows: ['site'],
    content: [h('section', { class: 'card' }, bar, list)],
    async refresh() {
      if (!shown || isLive) {
        const [wasLive, page] = [isLive, await gather<Row>(name, filter, left)];
        if (wasLive === isLive) shown = page;
      }
      const empty = isLive ? `No ${name} are kept yet.` : 'Nothing that is kept matches.';
      const more = shown?.next != null && button('Show older', () => act(older));
      fill(list, table(title, columns, shown?.items ?? [], empty), more);
    },
  };
}

/** The server looks through a stretch of the log at a time, so this asks until it has a page. */
async function gather<Row>(name: string, query: Query, left: AbortSignal): Promise<Page<Row>> {
  const found = await read<Page<Row>>(name, query);
  while (found.items.length < 25 && found.next !== null && !left.aborted) {
    const page = await read<Page<Row>>(name, { ...query, before: found.next });
    found.items.push(...page.items);
    found.next = page.next;
  }
  return found;
}

function result([tone, text]: [Tone, string]): HTMLElement {
  return badge(tone, text);
}
