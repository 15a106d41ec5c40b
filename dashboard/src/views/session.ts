// Why was this visitor refused?

import { ApiError, change, read } from '../api.js';
import { type Child, fill, h } from '../dom.js';
import { time } from '../format.js';
import { badge, button, card, code, hint, theirs } from '../parts.js';
import type { Story } from '../types.js';
import type { Context, View } from '../view.js';

export function session(context: Context): View {
  const id = context.params.get('id') || 'none';
  const path = `sessions/${encodeURIComponent(id)}`;
  const region = h('div', { class: 'columns wide-first' });
  return {
    title: 'Session',
    follows: [],
    content: [region],
    async refresh() {
      const story = await read<Story>(path).catch((error) => {
        if (!(error instanceof ApiError && error.status === 404)) throw error;
      });
      if (!story) return fill(region, card('Not found', hint('Nothing is kept on this session.')));
      const about = card('About it', facts(id, story, context), ...actions(path, story, context));
      fill(region, card(story.ending, timeline(story)), about);
    },
  };
}

function timeline({ moments }: Story): HTMLElement {
  const items = moments.map(({ at, text, reasons }) => {
    const why = reasons.length > 0 && h('ul', {}, ...reasons.map((reason) => h('li', {}, reason)));
    return h('li', {}, h('small', {}, time(at)), h('p', {}, text), why);
  });
  return h('ol', { class: 'timeline' }, ...items);
}

function facts(id: string, story: Story, { link }: Context): HTMLElement {
  const { network, device, label } = story;
  const known: [string, Child][] = [
    ['Id', code(id)],
    ['Site', story.site],
    ['Action', theirs(story.action)],
    ['User', theirs(story.userId)],
    ['Variant', story.variant],
    ['Network', network && h('a', { href: link('attempts', { q: network }) }, network)],
    ['User agent', theirs(story.userAgent)],
    [
      'Device',
      device && h('span', {}, code(device), story.deviceFlagged && badge('bad', 'flagged')),
    ],
    ['Reported as', label && badge(label === 'bot' ? 'bad' : 'good', label)],
  ];
  const rows = known.map(([name, value]) => value && h('li', {}, h('span', {}, name), value));
  return h('ul', { class: 'facts' }, ...rows);
}

function actions(path: string, story: Story, { act, link }: Context): Child[] {
  const { network, device, deviceFlagged, attempted } = story;
  const report = (label: string) =>
    button(`Report as a ${label}`, () =>
      act(() => change('POST', `${path}/report`, { label }), `Reported as a ${label}.`),
    );
  const flag = () => change('PUT', `devices/${device}`, { flagged: !deviceFlagged });
  const flagging = deviceFlagged
    ? button('Clear the flag', () => act(flag, 'The flag is cleared.'))
    : button('Flag the device', () => act(flag, 'The device is flagged.'));
  const rule =
    network && h('a', { href: link('rules', { network }) }, 'Block or allow the network');
  const reports = attempted ? [report('person'), report('bot')] : [];
  return [h('div', { class: 'buttons' }, ...reports, device && flagging, rule)];
}
