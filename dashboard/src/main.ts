// The frame: signing in, choosing a view by the address, and keeping it fresh.

import { ApiError, change, type Query, queryString, read } from './api.js';
import { fill, find, h } from './dom.js';
import { sentence } from './format.js';
import { switchEntry } from './scroll.js';
import type { Status } from './types.js';
import type { Context, View } from './view.js';
import { attempts, checks } from './views/activity.js';
import { claim } from './views/claim.js';
import { overview } from './views/overview.js';
import { rules } from './views/rules.js';
import { session } from './views/session.js';
import { signIn } from './views/sign-in.js';
import { site } from './views/site.js';
import { sites } from './views/sites.js';
import { tuning } from './views/tuning.js';

const TABS = { overview, sites, attempts, checks, rules, tuning };
const VIEWS = new Map<string, (context: Context) => View>(
  Object.entries({ ...TABS, session, site }),
);
const REFRESH_MS = 3000;

const [main, nav, controls] = [find('main'), find('nav'), find('#scope')];
const [trouble, news] = [find('#trouble'), find('#news')];
const siteChoice = find<HTMLSelectElement>('#site');
const periodChoice = find<HTMLSelectElement>('#period');
const live = find<HTMLInputElement>('#live');

let leave = new AbortController();
let refresh = async () => {};
let newsTimer = 0;

function place() {
  const [name = '', query] = location.hash.slice(1).split(/\?(.*)/);
  return { name: VIEWS.has(name) ? name : 'overview', params: new URLSearchParams(query) };
}

async function open(): Promise<void> {
  // A link may carry the token. A fragment reaches no server's log, and leaves the address here.
  const carried = new URLSearchParams(location.hash.slice(1));
  const [token, code] = [carried.get('token'), carried.get('claim')];
  if (token || code) history.replaceState(null, '', location.pathname);
  if (code) {
    leaveView();
    return present('Welcome', [claim(code, open)], false);
  }
  if (token) {
    await change('POST', 'login', { token }).catch((error) => tell(sentence(error.message)));
  }
  const [left, offset] = [leaveView(), switchEntry()];
  const { name, params } = place();
  const scope = { site: params.get('site') ?? '', period: params.get('period') ?? '1h' };
  const link = (view: string, query?: Query) => `#${view}${queryString({ ...scope, ...query })}`;
  const done = (text: string) => act(async () => {}, text);
  const view = (VIEWS.get(name) ?? overview)({ scope, params, left, link, act, done });
  let isShown = false;
  const show = (status?: Status) => {
    const keys = status?.sites.map(({ key }) => h('option', { value: key }, key));
    if (keys) fill(siteChoice, h('option', { value: '' }, 'All sites'), ...keys);
    if (isShown) return;
    isShown = true;
    [siteChoice.value, periodChoice.value] = [scope.site, scope.period];
    siteChoice.hidden = !view.follows.includes('site');
    periodChoice.hidden = !view.follows.includes('period');
    const tab = (key: string) =>
      h('a', { href: link(key), 'aria-current': key === name && 'page' }, key);
    fill(nav, ...Object.keys(TABS).map(tab));
    present(view.title, view.content, true);
  };
  const load = async () => {
    try {
      const status = await read<Status>('status');
      if (left.aborted) return;
      if (name === 'overview' && status.sites.length === 0) return location.replace('#sites');
      show(status);
      await view.refresh(status);
      trouble.textContent = '';
    } catch (error) {
      if (left.aborted) return;
      if (error instanceof ApiError && error.status === 401) return askForToken(error);
      show();
      const text = `${sentence((error as Error).message)} What you see may be out of date.`;
      if (trouble.textContent !== text) trouble.textContent = text;
    }
  };
  // One at a time, so that a slow answer never overwrites a newer one.
  let queue = Promise.resolve();
  refresh = () => {
    queue = queue.then(load);
    return queue;
  };
  await refresh();
  if (offset && !left.aborted) scrollTo(0, offset);
}

function leaveView(): AbortSignal {
  leave.abort();
  leave = new AbortController();
  refresh = async () => {};
  return leave.signal;
}

function present(title: string, content: HTMLElement[], isSignedIn: boolean): void {
  const hadContent = main.querySelector('h1') !== null;
  document.title = `${title} · bot-defense`;
  nav.hidden = controls.hidden = !isSignedIn;
  main.replaceChildren(h('h1', {}, title), ...content);
  if (hadContent && !controls.contains(document.activeElement)) main.focus({ preventScroll: true });
  scrollTo(0, 0);
}

function askForToken(error: ApiError): void {
  leaveView();
  trouble.textContent = '';
  present('Sign in', [signIn(error.code, open)], false);
  main.querySelector('input')?.focus();
}

function act(work: () => Promise<unknown>, text?: string): void {
  const failed = (error: Error) => tell(`Not done: ${error.message}.`);
  work()
    .then(() => text && tell(text), failed)
    .then(() => refresh());
}

function tell(text: string): void {
  news.textContent = text;
  clearTimeout(newsTimer);
  newsTimer = setTimeout(() => news.replaceChildren(), 10_000);
}

for (const choice of [siteChoice, periodChoice]) {
  choice.addEventListener('change', () => {
    const { name, params } = place();
    params.set(choice.id, choice.value);
    location.hash = name + queryString(Object.fromEntries(params));
  });
}
find('#sign-out').addEventListener('click', () => act(() => change('POST', 'logout')));
addEventListener('hashchange', open);

async function keepFresh(): Promise<void> {
  if (live.checked && !document.hidden) await refresh();
  setTimeout(keepFresh, REFRESH_MS);
}
open().then(() => setTimeout(keepFresh, REFRESH_MS));
