// What the lists of attempts and of checks show.

import { type Child, h } from '../dom.js';
import { confidence, time } from '../format.js';
import { badge, type Column, type Tone, theirs } from '../parts.js';
import type { Attempt, Check, Logged } from '../types.js';
import type { Context, View } from '../view.js';
import { logView } from './log.js';

export function attempts(context: Context): View {
  const name = 'attempts';
  const figures: Record<string, string> = {
    pass: 'passed',
    challenge: 'challenged',
    fail: 'failed',
  };
  const columns = (descriptions: Record<string, string>): Column<Attempt>[] => [
    timeColumn(context),
    ['Outcome', outcomeOf],
    ['Confidence', (row) => (row.step === 'noscript' ? '' : confidence(row.confidence)), 'number'],
    ['Reasons', ({ reasons }) => codesOf(reasons, descriptions), 'long'],
    ...senderColumns(name, context),
  ];
  const outcomes = {
    pass: 'Passed',
    passedAtOnce: 'Passed at once',
    challenge: 'Stepped up',
    fail: 'Failed',
    test: 'In test mode',
  };
  const filter = (outcome: string) => ({ figure: figures[outcome] ?? (outcome || 'all') });
  return logView({ name, title: 'Attempts', outcomes, filter, nameOf, columns }, context);
}

export function checks(context: Context): View {
  const name = 'checks';
  const columns = (descriptions: Record<string, string>): Column<Check>[] => [
    timeColumn(context),
    ['Verdict', verdictOf],
    ['Risk', (check) => String(check.score), 'number'],
    ['Reasons', ({ reasons }) => sentencesOf(reasons, descriptions), 'long'],
    ...senderColumns(name, context),
    ['User agent', (check) => theirs(check.userAgent), 'long'],
  ];
  const outcomes = {
    ...Object.fromEntries(Object.entries(VERDICTS).map(([verdict, [, text]]) => [verdict, text])),
    refused: 'Refused',
    spared: 'Only logged',
  };
  const filter = (outcome: string) =>
    Object.hasOwn(VERDICTS, outcome) ? { figure: 'all', outcome } : { figure: outcome || 'all' };
  return logView({ name, title: 'Checks', outcomes, filter, nameOf, columns }, context);
}

const VERDICTS: Record<Check['verdict'], [Tone, string]> = {
  ALLOW: ['good', 'Allowed'],
  CAPTCHA: ['warn', 'Challenged'],
  RATE_LIMIT: ['bad', 'Rate limited'],
  BLOCK: ['bad', 'Blocked'],
};

function nameOf(figure: string): string {
  if (figure === 'attempts') return 'Any, outside test mode';
  return figure.replace(/^method:/, 'Passed by ').replace(/^(reason|format):/, 'With ');
}

function outcomeOf({ stepUp, result, resultDetail, evidenceFormat, test, label }: Attempt): Child {
  const isAsked = stepUp === 'confirmation';
  const notes = [
    stepUp !== resultDetail && stepUp,
    resultDetail ?? 'not finished',
    evidenceFormat === 1 && resultDetail !== 'noscript' && 'older SDK',
    test && 'test',
    label && `reported ${label}`,
  ];
  return h(
    'span',
    {},
    stepUp && (isAsked ? badge('bad', 'Asked to confirm') : badge('warn', 'Stepped up')),
    result === 'pass' && badge('good', 'Passed'),
    result === 'fail' && badge('bad', 'Failed'),
    h('small', {}, notes.filter(Boolean).join(', ')),
  );
}

function verdictOf({ verdict, enforced, label }: Check): Child {
  const notes = [!enforced && 'only logged', label && `reported ${label}`].filter(Boolean);
  return h('span', {}, badge(...VERDICTS[verdict]), h('small', {}, notes.join(', ')));
}

/** An attempt has many reasons, which its page spells out. */
function codesOf(reasons: string[], descriptions: Record<string, string>): Child {
  const title = reasons.map((code) => descriptions[code]).join('\n');
  return reasons.length > 0 && h('span', { title }, reasons.join(', '));
}

function sentencesOf(reasons: string[], descriptions: Record<string, string>): Child {
  const text = reasons.map((code) => descriptions[code]).join(' ');
  return reasons.length > 0 && h('span', {}, text, h('small', {}, reasons.join(', ')));
}

function timeColumn({ link }: Context): Column<Logged> {
  const page = ({ id, sessionId }: Logged) => (sessionId ? { id: sessionId } : { check: id });
  return ['Time', (row) => h('a', { href: link('session', page(row)) }, time(row.at))];
}

function senderColumns(name: string, { link, params }: Context): Column<Logged>[] {
  const kept = params.get('kept') ?? undefined;
  return [
    ['Network', ({ network }) => h('a', { href: link(name, { q: network, kept }) }, network)],
    ['Action', (row) => h('span', {}, theirs(row.action), h('small', {}, row.site))],
    ['User', (row) => theirs(row.userId)],
  ];
}
