// Blocking and allowing, and the record of what operators have done.

import { change, queryString, read } from '../api.js';
import { fill, h } from '../dom.js';
import { count, time } from '../format.js';
import {
  badge,
  button,
  type Column,
  card,
  choice,
  code,
  csvLink,
  field,
  form,
  hint,
  table,
  theirs,
} from '../parts.js';
import type { Act, Device, Rule } from '../setting-types.js';
import type { Context, View } from '../view.js';
import { accessRules } from './access-rules.js';

const LIFETIMES: [number, string][] = [
  [600, '10 minutes'],
  [3600, '1 hour'],
  [86_400, '1 day'],
  [604_800, '7 days'],
];

const ACTS: Column<Act>[] = [
  ['Time', (act) => time(act.at)],
  ['Act', (act) => act.act],
  ['Subject', (act) => theirs(act.subject)],
  ['Detail', (act) => theirs(act.detail), 'long'],
  ['By', (act) => `${act.via}, from ${act.network}`],
];

export function rules(context: Context): View {
  const value = context.params.get('network') ?? '';
  const network = h('input', { value, required: true, placeholder: '203.0.113.0/24' });
  const rule = choice(Object.entries({ block: 'Block', allow: 'Allow' }), 'block');
  const lifetime = h('select');
  const note = h('input', { maxlength: 200 });
  const save = async () => {
    const terms = { rule: rule.value, seconds: Number(lifetime.value), note: note.value };
    await change('POST', 'rules', { network: network.value, ...terms });
    network.value = note.value = '';
  };
  const editor = form(
    () => context.act(save, 'The rule is in force.'),
    field('Address or range', network),
    field('Rule', rule),
    field('For', lifetime),
    field('Note', note),
    h('button', { class: 'primary' }, 'Set the rule'),
  );
  const meaning = hint(
    'It holds on every site, before any access rule. A block refuses everyone in the range, bystanders too. ',
    'Allowing skips rate limits and request risk, never verification.',
  );
  const [inForce, devices, record] = [h('div'), h('div'), h('div')];
  const access = accessRules(context);
  return {
    title: 'Rules',
    follows: [],
    content: [
      access.element,
      card('Block or allow a network for a while', editor, meaning, inForce),
      card('Flagged devices', devices),
      card('What operators have done', record, hint(csvLink('Export as CSV', 'acts'))),
    ],
    async refresh(status) {
      if (lifetime.length === 0) lifetime.append(...lifetimes(status.retentionSeconds));
      const [ruled, flagged, acts] = await Promise.all([
        read<Rule[]>('rules'),
        read<Device[]>('devices'),
        read<Act[]>('acts'),
        access.refresh(status),
      ]);
      const noDevice = 'None. Flag one from its session, on a site that has device_fingerprints.';
      fill(inForce, table('Rules in force', ruleColumns(context), ruled, 'No rule is in force.'));
      fill(devices, table('Devices', deviceColumns(context), flagged, noDevice));
      fill(record, table('Acts', ACTS, acts, 'Nothing yet.'));
    },
  };
}

/** No rule may outlast the retention. */
function lifetimes(longest: number): HTMLElement[] {
  const allowed = LIFETIMES.filter(([seconds]) => seconds <= longest);
  if (allowed.length === 0) allowed.push([longest, `${longest} seconds`]);
  return allowed.map(([value, text]) => h('option', { value, selected: value === 3600 }, text));
}

function ruleColumns({ act }: Context): Column<Rule>[] {
  const lifting = ({ network, rule }: Rule) => {
    const text = rule === 'block' ? 'Unblock' : 'Remove';
    const lift = () => change('DELETE', `rules${queryString({ network })}`);
    return button(text, () => act(lift, 'The rule is lifted.'), `${text} ${network}`);
  };
  return [
    ['Network', (row) => row.network],
    ['Rule', ({ rule }) => (rule === 'block' ? badge('bad', 'Blocked') : badge('good', 'Allowed'))],
    ['Until', (row) => time(row.expiresAt)],
    ['Note', (row) => theirs(row.note), 'long'],
    ['Change', lifting, 'number'],
  ];
}

function deviceColumns({ act }: Context): Column<Device>[] {
  const clearing = ({ id }: Device) => {
    const clear = () => change('PUT', `devices/${id}`, { flagged: false });
    return button('Clear', () => act(clear, 'The flag is cleared.'), `Clear ${id}`);
  };
  return [
    ['Device', (row) => code(row.id)],
    ['Site', (row) => row.site],
    ['Last seen', (row) => time(row.lastSeen)],
    ['Uses', (row) => count(row.uses), 'number'],
    ['Change', clearing, 'number'],
  ];
}
