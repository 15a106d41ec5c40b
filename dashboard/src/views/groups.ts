// Which groups of visitors are under pressure, and what each pays.

import { type Child, h } from '../dom.js';
import { count } from '../format.js';
import { badge, type Column, hint, table } from '../parts.js';
import type { Group, Site } from '../types.js';

type Row = Group & { site: string };

export function groupsOf(sites: Site[]): Child[] {
  const rows = sites.flatMap(({ key, groups }) => groups.map((group) => ({ ...group, site: key })));
  rows.sort((a, b) => b.load - a.load);
  const columns: Column<Row>[] = [
    ['Group', nameOf],
    ['Visits', (row) => count(row.visits), 'number'],
    ['Load', loadOf, 'number'],
    ['Pays', (row) => (row.sentTo ? row.sentTo : `${row.work}× work`), 'number'],
    ['Usually', (row) => `${row.ordinaryWork}× work`, 'number'],
  ];
  if (sites.length > 1) columns.splice(1, 0, ['Site', (row) => row.site]);
  // No advice to route a group: the people in it would get the visible step with its bots.
  const isUnderPressure = rows.some(
    ({ name, load, sentTo }) => load > 1 && !sentTo && !name.startsWith('automated/'),
  );
  return [
    table('Groups', columns, rows.slice(0, MOST_ROWS), 'No visits in the last five minutes.'),
    isUnderPressure &&
      hint(
        'A group past its normal pays more work, which its visitors do not see. That needs nothing ',
        'from you. A rush of people looks the same as one of bots.',
      ),
  ];
}

function nameOf({ name }: Row): Child {
  const words = name.split('/').map((word) => WORDS[word] ?? word);
  return h('span', { title: `In a rule: ${name}` }, words.filter(Boolean).join(', '));
}

function loadOf({ load }: Row): Child {
  const text = `${load.toFixed(1)}× normal`;
  return load > 1 ? badge(load >= 2 ? 'bad' : 'warn', text) : text;
}

const MOST_ROWS = 10;
const WORDS: Record<string, string> = {
  pointer: 'Mouse',
  typing: 'Typing alone',
  touch: 'Swipes',
  taps: 'Taps',
  assisted: 'Autofill or assistive tools',
  unclear: 'Unclear input',
  nothing: 'No evidence',
  campaign: 'Part of a campaign',
  automated: 'Looks automated',
  current: '',
  sha256: 'SHA-256 work',
  format_1: 'older SDK',
  ordinary: '',
  protected: 'Tor, VPN or relay',
  datacenter: 'datacenter',
};
