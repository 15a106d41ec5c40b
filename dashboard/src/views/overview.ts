// Are we under attack, and are we hurting people?

import { read } from '../api.js';
import { confidenceChart, outcomesChart } from '../charts.js';
import { type Child, fill, h } from '../dom.js';
import { count, percent, time } from '../format.js';
import { badge, type Column, card, code, csvLink, hint, ranking, table } from '../parts.js';
import type { Incident, NoisyNetwork, Site, Stats, Status } from '../types.js';
import { type Context, sitesInScope, thresholdsOf, type View } from '../view.js';
import { campaignsOf } from './campaigns.js';
import { groupsOf } from './groups.js';

export function overview(context: Context): View {
  const { scope, left, link } = context;
  let thresholds: number[] = [];
  const [outcomes, spread] = [outcomesChart(left), confidenceChart(left, () => thresholds)];
  const notes = h('div', { class: 'stack' });
  const tiles = h('div', { class: 'tiles' });
  const [methods, formats, reasons, checks] = [h('div'), h('div'), h('div'), h('div')];
  const [groups, networks, health] = [h('div'), h('div'), h('div')];
  const campaigns = h('div');
  const daily = csvLink('Daily totals as CSV', 'daily', { site: scope.site });
  const traffic = h(
    'div',
    { class: 'stack', hidden: true },
    h(
      'div',
      { class: 'columns wide-first' },
      card('Outcomes over time', outcomes.element),
      card('Spread of confidence', spread.element),
    ),
    h(
      'div',
      { class: 'columns' },
      h(
        'div',
        { class: 'stack' },
        card('How tokens were earned', methods),
        card('Evidence formats', formats),
      ),
      card('Why attempts did not pass at once', reasons),
      card('Why requests were stopped', checks),
    ),
  );
  const bottom = [card('Noisiest networks', networks), card('Health', health)];
  return {
    title: 'Overview',
    follows: ['site', 'period'],
    content: [
      notes,
      tiles,
      card('Groups in the last five minutes', groups),
      card('Campaigns', campaigns),
      traffic,
      h('div', { class: 'columns wide-first' }, ...bottom),
      hint(daily),
    ],
    async refresh(status) {
      const stats = await read<Stats>('stats', scope);
      if (left.aborted) return;
      const sites = sitesInScope(status, context);
      thresholds = thresholdsOf(sites);
      traffic.hidden = stats.totals.attempts === 0 && stats.verdicts.length === 0;
      const open = status.incidents.filter(({ ended }) => !ended).map(banner);
      fill(notes, ...open, ...caveats(stats), traffic.hidden && firstSteps(sites));
      fill(tiles, threatTile(sites), ...totalTiles(stats));
      fill(groups, ...groupsOf(sites));
      fill(campaigns, ...campaignsOf(sites));
      outcomes.show(stats);
      spread.show(stats);
      const tokens = (q: string) => link('attempts', { q, outcome: 'pass' });
      fill(methods, ranking(stats.methods, 'No token was given.', tokens));
      fill(formats, ranking(stats.formats, 'No evidence was sent.'));
      fill(
        reasons,
        ranking(stats.reasons, 'Every attempt did.', (q) => link('attempts', { q })),
      );
      fill(
        checks,
        ranking(stats.checkReasons, 'None was.', (q) => link('checks', { q })),
      );
      fill(networks, table('Networks', networkColumns(context), stats.networks, 'None yet.'));
      fill(health, ...healthOf(status, sites));
    },
  };
}

const LEVELS = {
  calm: ['good', 'Calm'],
  elevated: ['warn', 'Elevated'],
  attack: ['bad', 'Attack'],
} as const;

const PROVIDER_TONES = { unused: 'plain', up: 'good', failing: 'warn', down: 'bad' } as const;

function tile(name: string, value: string, note: string, tone?: string): HTMLElement {
  const parts = [h('span', {}, name), h('b', {}, value), h('small', {}, note)];
  return h(
    'div',
    { class: 'tile', role: 'group', 'aria-label': name, 'data-tone': tone },
    ...parts,
  );
}

function threatTile(sites: Site[]): Child {
  const [worst] = [...sites].sort((a, b) => b.threat.load - a.threat.load);
  if (!worst) return null;
  const [tone, name] = LEVELS[worst.threat.level];
  const where = sites.length > 1 && worst.threat.load > 0 ? ` on ${worst.key}` : '';
  return tile('Threat now', name, `${worst.threat.load.toFixed(1)}× normal load${where}`, tone);
}

function totalTiles({ totals, methods }: Stats): HTMLElement[] {
  const { attempts, passed, challenged, failed, passedAtOnce, refused, spared } = totals;
  const unfinished = Math.max(0, attempts - passed - failed);
  const share = (part: number) =>
    attempts ? `${percent(part, attempts)} of attempts` : 'none yet';
  const confirmed = methods.find(({ name }) => name === 'confirmation')?.count;
  const byConfirming = confirmed ? `, ${count(confirmed)} by confirming` : '';
  const monitored = spared ? `${count(spared)} more only logged` : 'blocked or rate limited';
  return [
    tile('Attempts', count(attempts), `${count(passedAtOnce)} passed at once`),
    tile('Passed', count(passed), share(passed) + byConfirming),
    tile('Stepped up', count(challenged), `${count(unfinished)} not finished`),
    tile('Failed', count(failed), share(failed)),
    tile('Refused', count(refused), monitored),
  ];
}

function banner({ site, summary, startedAt }: Incident): HTMLElement {
  const text = `${summary} Since ${time(startedAt)}.`;
  return h('p', { class: 'banner', 'data-tone': 'bad' }, site && h('b', {}, `${site}: `), text);
}

function caveats({ uncounted, totals }: Stats): Child[] {
  return [
    uncounted > 0 && `${count(uncounted)} logged rows are still being counted.`,
    totals.test > 0 && `Steps in test mode are left out of these figures: ${count(totals.test)}.`,
  ].map((text) => text && h('p', { class: 'banner', 'data-tone': 'warn' }, text));
}

function firstSteps(sites: Site[]): HTMLElement {
  const script = new URL('bot-defense/widget.js', location.href);
  const snippet = [
    `<script type="module" src="${script}"></script>`,
    `<bot-defense-gate site-key="${sites[0]?.key}" action="register"></bot-defense-gate>`,
  ];
  return card(
    'No traffic in this period',
    h('p', {}, 'Choose a longer period, or put the gate in a form and submit it:'),
    h('pre', {}, snippet.join('\n')),
    hint('To see this page filled, run ', code('bot-defense demo --sample-traffic'), '.'),
  );
}

function networkColumns({ link }: Context): Column<NoisyNetwork>[] {
  const name = ({ network, attempts, shared }: NoisyNetwork) =>
    h(
      'span',
      {},
      h('a', { href: link(attempts ? 'attempts' : 'checks', { q: network }) }, network),
      shared && badge('warn', 'Tor, VPN or relay'),
    );
  const block = ({ network }: NoisyNetwork) =>
    h('a', { href: link('rules', { network }), 'aria-label': `Block ${network}` }, 'Block');
  return [
    ['Network', name],
    ['Attempts', (row) => count(row.attempts), 'number'],
    ['Failed', (row) => count(row.failed), 'number'],
    ['Checks', (row) => count(row.checks), 'number'],
    ['Refused', (row) => count(row.refused), 'number'],
    ['Rule', block, 'number'],
  ];
}

function replayHorizon({ replayHorizonSeconds: seconds, replayRetentionSeconds }: Status): Child[] {
  const [size, unit] =
    seconds >= 7200 ? [3600, 'hours'] : seconds >= 120 ? [60, 'minutes'] : [1, 'seconds'];
  const short = seconds < replayRetentionSeconds && badge('warn', 'memory full');
  return [short, ` ${count(Math.floor(seconds / size))} ${unit}`];
}

function healthOf(status: Status, sites: Site[]): Child[] {
  const row = (name: string, ...state: Child[]) =>
    h('li', {}, h('span', {}, name), h('span', {}, ...state));
  const siteRow = ({ key, threat, monitorOnly, testMode }: Site) => {
    const [tone, name] = LEVELS[threat.level];
    const modes = [monitorOnly && 'monitor only', testMode && 'test mode'];
    return row(key, ...modes.map((mode) => mode && badge('warn', mode)), badge(tone, name));
  };
  const providers = status.providers.map(({ site, provider, state }) =>
    row(`${provider}${site ? ` for ${site}` : ''}`, badge(PROVIDER_TONES[state], state)),
  );
  const ended = status.incidents.filter((incident) => incident.ended).slice(0, 3);
  return [
    h(
      'ul',
      { class: 'facts' },
      ...sites.map(siteRow),
      ...(providers.length ? providers : [row('Providers', 'none configured')]),
      status.redisDown && row('Redis', badge('bad', 'down')),
      row('Events waiting', count(status.eventBacklog)),
      row('Replays known for', ...replayHorizon(status)),
      row('Model', code(status.model)),
    ),
    ...ended.map(({ startedAt, summary }) => hint(`Ended, from ${time(startedAt)}: ${summary}`)),
  ];
}
