// The ordered rules that allow, step up or refuse, with their hits.

import { change, read } from '../api.js';
import { type Child, fill, h } from '../dom.js';
import { count, time } from '../format.js';
import { badge, button, type Column, card, checkedForm, hint, table, theirs } from '../parts.js';
import type { AccessRule, RuleList } from '../setting-types.js';
import type { Status } from '../types.js';
import type { Context } from '../view.js';
import { ADDRESS_KINDS, EFFECTS, NEW_RULE, ruleFields } from './rule-form.js';

const TONES = { refuse: 'bad', step_up: 'warn', allow: 'good' } as const;

export function accessRules({ act, done }: Context) {
  let list: RuleList = { readOnly: [], rules: [], version: 0, hits: {}, hasGeoip: false };
  let siteKeys: string[] = [];
  const [rows, editor] = [h('div'), h('div')];
  const save = (rules: AccessRule[]) =>
    change('PUT', 'access-rules', { rules, version: list.version });

  const adding = button('Add a rule', () => edit(-1));
  const close = () => editor.replaceChildren(h('div', { class: 'buttons' }, adding));
  const closeAndFocus = () => {
    close();
    adding.focus();
  };
  const edit = (place: number) => {
    const before = list.rules[place];
    const fields = ruleFields(before ?? NEW_RULE, siteKeys, list.hasGeoip);
    const submit = async () => {
      // The list may have been refreshed since the form was opened.
      const rules = [...list.rules];
      const now = rules.findIndex((rule) => JSON.stringify(rule) === JSON.stringify(before));
      if (before && now < 0) throw new Error('someone has changed this rule since you opened it');
      rules[before ? now : rules.length] = fields.read();
      await save(rules).catch((error) => {
        throw new Error(error.message.replace(/^rules\[\d+]\./, ''));
      });
      closeAndFocus();
      done('The rule is saved.');
    };
    const saving = h('button', { class: 'primary' }, 'Save the rule');
    const cancelling = button('Cancel', closeAndFocus);
    editor.replaceChildren(checkedForm(submit, fields.element, saving, cancelling));
    editor.querySelector('input')?.focus();
  };
  close();

  const controlsOf = ({ name, countOnly }: AccessRule, place: number): Child => {
    // A row that looks the same keeps its buttons, so each finds its rule when it is pressed.
    const placeNow = () => list.rules.findIndex((rule) => rule.name === name);
    const changing = (text: string, alter: (rules: AccessRule[], at: number) => void) => {
      const work = () => {
        const rules = structuredClone(list.rules);
        alter(rules, placeNow());
        return save(rules);
      };
      return button(text, () => act(work, 'The rules are in force.'), `${text}: ${name}`);
    };
    return h(
      'span',
      { class: 'row-buttons' },
      countOnly && changing('Enforce', (rules, at) => Object.assign(rules[at] ?? {}, ENFORCED)),
      place > 0 && changing('Up', (rules, at) => rules.splice(at - 1, 0, ...rules.splice(at, 1))),
      button('Edit', () => edit(placeNow()), `Edit: ${name}`),
      changing('Remove', (rules, at) => rules.splice(at, 1)),
    );
  };
  const hitsOf = ({ name }: AccessRule): Child => {
    const hits = new Map(Object.entries(list.hits)).get(name);
    return hits ? h('span', { title: `Last: ${time(hits.lastAt)}` }, count(hits.count)) : '0';
  };
  const changeOf = (rule: AccessRule) =>
    list.readOnly.includes(rule) ? 'Read-only' : controlsOf(rule, list.rules.indexOf(rule));
  const columns: Column<AccessRule>[] = [
    ['Name', (rule) => theirs(rule.name)],
    ['On', (rule) => rule.site ?? 'All sites'],
    ['When', (rule) => theirs(conditionsOf(rule)), 'long'],
    ['Effect', effectOf],
    ['Hits in a day', hitsOf, 'number'],
    ['Change', changeOf, 'number'],
  ];
  const meaning = hint(
    'The first rule that matches decides. Allow keeps later rules from applying, and lifts rate ',
    'limits only if it names networks, since anything else can be faked. No rule skips verification.',
  );
  return {
    element: card('Access rules', rows, meaning, editor),
    async refresh({ sites }: Status) {
      list = await read<RuleList>('access-rules');
      siteKeys = sites.map(({ key }) => key);
      fill(rows, table('Access rules', columns, [...list.readOnly, ...list.rules], 'None yet.'));
    },
  };
}

const ENFORCED = { countOnly: false };

function effectOf({ effect, countOnly }: AccessRule): Child {
  const name = EFFECTS[effect];
  return countOnly ? badge('plain', `${name}: count only`) : badge(TONES[effect], name);
}

function conditionsOf(rule: AccessRule): string {
  const lists: [string, unknown[]][] = [
    ['network', rule.networks],
    [
      'address',
      rule.addressKinds.map((kind) => (kind === 'ordinary' ? kind : ADDRESS_KINDS[kind])),
    ],
    ['country', rule.countries],
    ['AS', rule.asns],
    ['action', rule.actions],
  ];
  const patterns = [['user agent', rule.userAgent], ...Object.entries(rule.headers)];
  return [
    ...lists.filter(([, all]) => all.length).map(([name, all]) => `${name} is ${all.join(' or ')}`),
    ...patterns.filter(([, text]) => text).map(([name, text]) => `${name} matches ${text}`),
  ].join(', and ');
}
