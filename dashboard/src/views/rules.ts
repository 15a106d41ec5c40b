// Blocking and allowing, and the record of what operators have done.

import { change, queryString, read } from '../api.js';
import { changeForm, undoing } from '../changes.js';
import { fill, h } from '../dom.js';
import { count, time } from '../format.js';
import { same } from '../merge.js';
import {
  badge,
  button,
  type Column,
  card,
  choice,
  code,
  csvLink,
  field,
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

type Undo = ReturnType<typeof undoing>;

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
  const [ruleUndo, deviceUndo] = [undoing(context), undoing(context)];
  const save = async () => {
    const terms = { rule: rule.value, seconds: Number(lifetime.value), note: note.value };
    const [made, replaced] = await setRule({ network: network.value, ...terms });
    if (made) {
      const undo = () => (replaced ? restore(replaced) : lift(made));
      ruleUndo.offer(`the rule for ${made.network}`, undo);
    }
    network.value = note.value = '';
    context.done('The rule is in force.');
  };
  const editor = changeForm(
    save,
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
      card('Block or allow a network for a while', editor, meaning, inForce, ruleUndo.element),
      card('Flagged devices', devices, deviceUndo.element),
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
      fill(
        inForce,
        table('Rules in force', ruleColumns(context, ruleUndo), ruled, 'No rule is in force.'),
      );
      fill(devices, table('Devices', deviceColumns(context, deviceUndo), flagged, noDevice));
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

const stored = () => read<Rule[]>('rules');

/** Gives the rule as it is stored, and any that it replaced. */
async function setRule(terms: { network: string; rule: string; seconds: number; note: string }) {
  const before = await stored();
  const isNew = (rule: Rule) => rule.rule === terms.rule && !before.some((old) => same(old, rule));
  const findNew = async () => (await stored()).find(isNew);
  const isDone = async () => (await findNew()) !== undefined;
  const made = (await change<Rule>('POST', 'rules', terms, isDone)) ?? (await findNew());
  return [made, before.find(({ network }) => network === made?.network)];
}

function restore({ network, rule, note, createdAt, expiresAt }: Rule): Promise<unknown> {
  const left = Date.parse(expiresAt) - Math.max(Date.now(), Date.parse(createdAt));
  return setRule({ network, rule, note, seconds: Math.max(1, Math.floor(left / 1000)) });
}

/** Gives the rule as it was last stored. */
async function lift({ network, rule }: Rule): Promise<Rule> {
  const find = async () => (await stored()).find((other) => other.network === network);
  const present = await find();
  if (present?.rule !== rule) throw new Error('this rule has just been changed or lifted');
  await change(
    'DELETE',
    `rules${queryString({ network })}`,
    undefined,
    async () => !(await find()),
  );
  return present;
}

function ruleColumns({ act }: Context, undo: Undo): Column<Rule>[] {
  const lifting = (row: Rule) => {
    const text = row.rule === 'block' ? 'Unblock' : 'Remove';
    const work = async () => {
      const lifted = await lift(row);
      undo.offer(`lifting ${row.network}`, () => restore(lifted));
    };
    return button(text, () => act(work, 'The rule is lifted.'), `${text} ${row.network}`);
  };
  return [
    ['Network', (row) => row.network],
    ['Rule', ({ rule }) => (rule === 'block' ? badge('bad', 'Blocked') : badge('good', 'Allowed'))],
    ['Until', (row) => time(row.expiresAt)],
    ['Note', (row) => theirs(row.note), 'long'],
    ['Change', lifting, 'number'],
  ];
}

function deviceColumns({ act }: Context, undo: Undo): Column<Device>[] {
  const clearing = ({ id }: Device) => {
    const isFlagged = async () => (await read<Device[]>('devices')).some((one) => one.id === id);
    const flag = (flagged: boolean) =>
      change('PUT', `devices/${id}`, { flagged }, async () => (await isFlagged()) === flagged);
    const clear = async () => {
      await flag(false);
      undo.offer('clearing the flag', () => flag(true));
    };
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
