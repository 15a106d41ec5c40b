// Blocking or allowing a network for a while.

import { change, queryString, read } from '../api.js';
import { changeForm, type Undo } from '../changes.js';
import { h } from '../dom.js';
import { LIFETIMES } from '../format.js';
import { same } from '../merge.js';
import { button, card, choice, field, hint } from '../parts.js';
import type { AccessRule, Rule } from '../setting-types.js';
import type { Status } from '../types.js';
import type { Context } from '../view.js';

export function networkForm(context: Context, undo: Undo) {
  const value = context.params.get('network') ?? '';
  const network = h('input', { value, required: true, placeholder: '203.0.113.0/24' });
  const rule = choice(Object.entries({ block: 'Block', allow: 'Allow' }), 'block');
  const lifetime = h('select');
  const note = h('input', { maxlength: 200 });
  const save = async () => {
    const terms = { rule: rule.value, seconds: Number(lifetime.value), note: note.value };
    const [made, replaced] = await setRule({ network: network.value, ...terms });
    if (made) {
      const takeBack = () => (replaced ? restore(replaced) : lift(made));
      undo.offer(`the rule for ${made.network}`, takeBack);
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
    'It holds on every site, before the other rules. A block refuses everyone in the range, bystanders too. ',
    'Allowing skips rate limits and request risk, never verification.',
  );
  return {
    element: card('Block or allow a network for a while', editor, meaning),
    follow({ retentionSeconds }: Status) {
      if (lifetime.length === 0) lifetime.append(...lifetimes(retentionSeconds));
    },
  };
}

/** The button for a row that the form has made. */
export function lifting({ act }: Context, undo: Undo, { networks, effect }: AccessRule) {
  const [network = ''] = networks;
  const [rule, text] = effect === 'refuse' ? ['block', 'Unblock'] : ['allow', 'Remove'];
  const work = async () => {
    const lifted = await lift({ network, rule });
    undo.offer(`lifting ${network}`, () => restore(lifted));
  };
  return button(text, () => act(work, 'The rule is lifted.'), `${text} ${network}`);
}

/** No rule may outlast the retention. */
function lifetimes(longest: number): HTMLElement[] {
  const allowed = LIFETIMES.filter(([seconds]) => Number(seconds) <= longest);
  if (allowed.length === 0) allowed.push([`${longest}`, `${longest} seconds`]);
  return allowed.map(([value, text]) => h('option', { value, selected: value === '3600' }, text));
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
async function lift({ network, rule }: { network: string; rule: string }): Promise<Rule> {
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
