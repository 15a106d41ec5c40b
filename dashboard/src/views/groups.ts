// Which groups of visitors are under pressure, and what each pays.

import { type Child, h } from '../dom.js';
import { count } from '../format.js';
import { badge, type Column, code, hint, table } from '../parts.js';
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
  if (sites.length > 1) columns.unshift(['Site', (row) => row.site]);
  // Those who look automated get the visible step already.
  const worst = rows.find(({ name, sentTo }) => !sentTo && !name.startsWith('automated/'));
  return [
    table('Groups', columns, rows.slice(0, MOST_ROWS), 'No visits in the last five minutes.'),
    worst &&
      worst.load > 1 &&
      hint(
        'To send a group to the visible step, add ',
        code(`groups."${worst.name}" = "confirmation"`),
        ' to its site’s settings.',
      ),
  ];
}

function nameOf({ name }: Row): Child {
  const words = name.split('/').map((word) => WORDS[word] ?? word);
  return h('span', {}, words.filter(Boolean).join(', '));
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
