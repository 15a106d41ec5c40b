// What the three vendors' globals share: a page's widgets, implicit rendering and `onload`.

import { scriptUrl } from '../parts/stand-in.js';
import type { Result } from '../types.js';
import { addContainerAfter, keepNoscriptsInert, whenParsed } from './elements.js';
import { type Behaviour, createWidget, type Params, type Widget } from './widget.js';

export interface Vendor {
  /** The first is the vendor's own. The others are set only if the page lacks them. */
  globals: string[];
  /** Of the elements that are rendered implicitly. */
  selector: string;
  /** The id of the page's widget with this index. Those with no container are counted apart. */
  idOf(index: number, hasContainer: boolean): Id;
  behaviourOf(params: Params, id: Id, element?: HTMLElement): Behaviour;
}

type Id = string | number;

export interface Page {
  /** By its id, its container or, if it is invisible, its site key. With nothing, the first. */
  find(target?: unknown): Widget | undefined;
  /** Runs `execute`, for a page that may only listen to the callbacks. */
  execute(target?: unknown, more?: unknown): Promise<Result>;
  /** The widget of a site key that has no container, as in reCAPTCHA v3. */
  renderSite(params: Params): Id;
  api: {
    ready(callback: () => void): void;
    render(target: unknown, params?: Params): Id;
    getResponse(target?: unknown): string;
    reset(target?: unknown): void;
    remove(target?: unknown): void;
  };
}

interface Entry {
  id: Id;
  element: HTMLElement | undefined;
  /** The options that `render` was given, if any. */
  given: Params | undefined;
  params: Params;
  widget: Widget;
  /** It was in the page just after it was rendered. */
  wasPlaced?: boolean;
}

/** What all copies of one vendor's script share. A page may load it again, with another query. */
interface Shared {
  name: string;
  entries: Set<Entry>;
  /** Every element that has had a widget. */
  rendered: WeakSet<Element>;
  counts: { contained: number; free: number };
}

const SHARED = Symbol.for('bot-defense.widgets');

export const query = scriptUrl.searchParams;

/** Sets the vendor's globals to the shared methods and those that `extend` gives. */
export function standIn(vendor: Vendor, extend: (page: Page) => object): void {
  const globals = window as unknown as Record<string, { render?: unknown; [SHARED]?: Shared }>;
  const [name = '', ...aliases] = vendor.globals;
  const { render, [SHARED]: earlier } = globals[name] ?? {};
  // The vendor's own script keeps its global.
  if (earlier || !render) {
    const shared = earlier?.name === name ? earlier : share(name);
    const page = createPage(vendor, shared);
    const methods = { ...page.api, ...extend(page), [SHARED]: shared };
    globals[name] = Object.assign(globals[name] ?? {}, methods);
    for (const alias of aliases) globals[alias] ??= methods;
    if (!query.getAll('render').includes('explicit')) renderImplicitly(vendor, page, shared);
  }
  const onload = query.get('onload');
  // After the script element's own `load` event, which wrappers expect first.
  if (onload) whenParsed(() => setTimeout(() => Reflect.get(window, onload)()));
}

function share(name: string): Shared {
  keepNoscriptsInert();
  return { name, entries: new Set(), rendered: new WeakSet(), counts: { contained: 0, free: 0 } };
}

function createPage(vendor: Vendor, { entries, rendered, counts }: Shared): Page {
  const entryWith = (test: (entry: Entry) => unknown) => [...entries].find(test);
  const siteOf = (key: unknown) =>
    entryWith(({ element, params }) => !element && params.sitekey === key);

  function entryOf(target: unknown) {
    if (target === undefined || target === null || target === '') {
      return entryWith(({ element }) => element?.isConnected) ?? [...entries][0];
    }
    return (
      entryWith(({ id }) => `${id}` === `${target}`) ??
      siteOf(target) ??
      entryWith(({ element }) => element === elementOf(target)) ??
      entryWith(({ params }) => params.sitekey === target && params.size === 'invisible')
    );
  }

  function render(target: unknown, given?: Params) {
    const element = elementOf(target);
    if (!element) throw new Error(`There is no container ${target}.`);
    if (element.closest('[data-bot-defense-gate]')) {
      const message = 'A vendor cannot be the step-up on a page that has its stand-in.';
      console.error(message);
      throw new Error(message);
    }
    // A page that drops a container may never remove its widget.
    for (const entry of entries) if (entry.wasPlaced && !entry.element?.isConnected) drop(entry);
    const old = entryOf(element);
    // The page's own options replace a widget that was rendered with none.
    if (old?.widget.isIntact() && (old.given || !given)) return old.id;
    drop(old);
    const entry = add(element, given ?? old?.given, old?.id);
    rendered.add(element);
    Promise.resolve().then(() => {
      entry.wasPlaced = element.isConnected;
    });
    return entry.id;
  }

  function add(element: HTMLElement | undefined, given: Params | undefined, oldId?: Id) {
    const params: Params = { hl: query.get('hl'), ...attributesOf(element), ...paramsOf(given) };
    if (!params.sitekey) throw new Error('The option "sitekey" is missing.');
    const id = oldId ?? vendor.idOf(counts[element ? 'contained' : 'free']++, !!element);
    const behaviour = vendor.behaviourOf(params, id, element);
    const widget = element?.matches('button,input')
      ? bindButton(element, params, behaviour)
      : createWidget(element, params, behaviour);
    const entry: Entry = { id, element, given, params, widget };
    entries.add(entry);
    return entry;
  }

  function drop(entry: Entry | undefined) {
    entry?.widget.remove();
    if (entry) entries.delete(entry);
  }

  const find = (target: unknown) => entryOf(target)?.widget;
  return {
    find,
    execute(target, more) {
      const params = paramsOf(more);
      // Turnstile renders a container that it is asked to execute.
      const widget = find(target) ?? (params.sitekey ? find(render(target, params)) : undefined);
      if (!widget) throw new Error(`There is no widget ${target ?? 'in this page'}.`);
      return handled(widget.execute(params));
    },
    renderSite: (params) => (siteOf(params.sitekey) ?? add(undefined, params)).id,
    api: {
      ready: (callback) => whenParsed(() => setTimeout(callback)),
      render,
      getResponse: (target) => find(target)?.peek()?.token ?? '',
      reset: (target) => find(target)?.reset(),
      remove: (target) => drop(entryOf(target)),
    },
  };
}

/** The error callback reports a failure, so a page may ignore this promise. */
export function handled<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}

/** A press of the button earns a token, and the page's callback then sends the form. */
function bindButton(button: HTMLElement, params: Params, behaviour: Behaviour): Widget {
  const container = addContainerAfter(button);
  const widget = createWidget(container, params, { ...behaviour, isOnDemand: true, isQuiet: true });
  const press = (event: Event) => {
    event.preventDefault();
    handled(widget.execute());
  };
  button.addEventListener('click', press);
  return {
    ...widget,
    isIntact: () => widget.isIntact() && container.parentNode === button.parentNode,
    remove() {
      button.removeEventListener('click', press);
      widget.remove();
      container.parentNode?.removeChild(container);
    },
  };
}

function renderImplicitly({ selector }: Vendor, { api }: Page, { rendered }: Shared) {
  // A hidden input is the page's own field for the token.
  const boxesIn = (root: ParentNode | null | undefined) =>
    [...(root?.querySelectorAll(selector) ?? [])].filter((box) =>
      box.matches('[data-sitekey]:not([type=hidden])'),
    );
  whenParsed(() => {
    for (const box of boxesIn(document)) api.render(box);
  });
  // A box that was swapped in or copied later. Not at once, since the page may render it itself.
  function hearInput({ target }: Event) {
    for (const box of boxesIn((target as HTMLInputElement).form)) {
      if (!rendered.has(box)) api.render(box);
    }
  }
  addEventListener('input', hearInput, { capture: true, passive: true });
}

/** An element, its id or a selector. */
function elementOf(target: unknown): HTMLElement | null {
  if (typeof target !== 'string') return target instanceof HTMLElement ? target : null;
  try {
    return document.getElementById(target) ?? document.querySelector(target);
  } catch {
    return null;
  }
}

function attributesOf(element: Element | undefined): Params {
  const own = [...(element?.attributes ?? [])].filter(({ name }) => name.startsWith('data-'));
  return Object.fromEntries(own.map(({ name, value }) => [name.slice('data-'.length), value]));
}

/** Attributes have no capitals, so `cData` becomes `cdata`. */
function paramsOf(given: unknown): Params {
  const set = Object.entries(given ?? {}).filter(([, value]) => value !== undefined);
  return Object.fromEntries(set.map(([name, value]) => [name.toLowerCase(), value]));
}
