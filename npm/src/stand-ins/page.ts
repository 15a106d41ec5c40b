// What the three vendors' globals share: a page's widgets, implicit rendering and `onload`.

import { scriptUrl } from '../parts/stand-in.js';
import type { Result } from '../types.js';
import { type Behaviour, createWidget, type Params, type Widget } from './widget.js';

export interface Vendor {
  /** The first is the vendor's own. The others are set only if the page lacks them. */
  globals: string[];
  /** Of the elements that are rendered implicitly. */
  selector: string;
  /** The id of the page's widget with this index. */
  idOf(index: number): string | number;
  behaviourOf(params: Params): Behaviour;
}

export interface Page {
  /** By its id or its container. With nothing, the first. */
  find(target?: unknown): Widget | undefined;
  /** Runs `execute`, for a page that may only listen to the callbacks. */
  execute(target?: unknown, more?: unknown): Promise<Result>;
  api: {
    ready(callback: () => void): void;
    render(target: unknown, params?: Params): string | number;
    getResponse(target?: unknown): string;
    reset(target?: unknown): void;
    remove(target?: unknown): void;
  };
}

interface Entry {
  id: string | number;
  element: HTMLElement;
  widget: Widget;
  /** It was in the page just after it was rendered. */
  wasPlaced?: boolean;
}

export const query = scriptUrl.searchParams;

/** Sets the vendor's globals to the shared methods and those that `extend` gives. */
export function standIn(vendor: Vendor, extend: (page: Page) => object): void {
  const globals = window as unknown as Record<string, Params | undefined>;
  const [name = '', ...aliases] = vendor.globals;
  // Some libraries add the script once for each widget.
  if (!globals[name]?.render) {
    const page = createPage(vendor);
    globals[name] = Object.assign(globals[name] ?? {}, page.api, extend(page));
    for (const alias of aliases) globals[alias] ??= globals[name];
    if (!query.getAll('render').includes('explicit')) {
      whenParsed(() => renderAll(vendor, page));
    }
  }
  const onload = query.get('onload');
  // After the script element's own `load` event, which wrappers expect first.
  if (onload) whenParsed(() => setTimeout(() => Reflect.get(window, onload)()));
}

function createPage(vendor: Vendor): Page {
  const entries = new Set<Entry>();
  let count = 0;

  function entryOf(target: unknown) {
    const all = [...entries];
    if (target === undefined || target === null || target === '') return all[0];
    const byId = all.find(({ id }) => `${id}` === `${target}`);
    return byId ?? all.find(({ element }) => element === elementOf(target));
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
    for (const entry of entries)
      if (entry.wasPlaced && !entry.element.isConnected) remove(entry.id);
    const rendered = entryOf(element);
    if (rendered) return rendered.id;
    const params = { hl: query.get('hl'), ...attributesOf(element), ...paramsOf(given) } as Params;
    if (!params.sitekey) throw new Error('The option "sitekey" is missing.');
    const behaviour = vendor.behaviourOf(params);
    const widget = element.matches('button,input')
      ? bindButton(element, params, behaviour)
      : createWidget(element, params, behaviour);
    const id = vendor.idOf(count++);
    const entry: Entry = { id, element, widget };
    entries.add(entry);
    Promise.resolve().then(() => {
      entry.wasPlaced = element.isConnected;
    });
    return id;
  }

  function remove(target: unknown) {
    const entry = entryOf(target);
    entry?.widget.remove();
    if (entry) entries.delete(entry);
  }

  const find = (target: unknown) => entryOf(target)?.widget;
  return {
    find,
    execute(target, more) {
      const widget = find(target);
      if (!widget) throw new Error(`There is no widget ${target ?? 'in this page'}.`);
      const { action, cdata } = paramsOf(more);
      return handled(widget.execute(action || cdata ? paramsOf(more) : undefined));
    },
    api: {
      ready: (callback) => whenParsed(() => setTimeout(callback)),
      render,
      getResponse: (target) => find(target)?.peek()?.token ?? '',
      reset: (target) => find(target)?.reset(),
      remove,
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
  const container = document.createElement('div');
  button.after(container);
  const widget = createWidget(container, params, { ...behaviour, isOnDemand: true, isQuiet: true });
  const press = (event: Event) => {
    event.preventDefault();
    handled(widget.execute());
  };
  button.addEventListener('click', press);
  return {
    ...widget,
    remove() {
      button.removeEventListener('click', press);
      widget.remove();
      container.remove();
    },
  };
}

function renderAll({ selector }: Vendor, { api }: Page) {
  for (const element of document.querySelectorAll(selector)) {
    // A hidden input is the page's own field for the token.
    if (element.matches('[data-sitekey]:not([type=hidden])')) api.render(element);
  }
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

function attributesOf({ attributes }: Element): Params {
  const own = [...attributes].filter(({ name }) => name.startsWith('data-'));
  return Object.fromEntries(own.map(({ name, value }) => [name.slice('data-'.length), value]));
}

/** Attributes have no capitals, so `cData` becomes `cdata`. */
function paramsOf(given: unknown): Params {
  const set = Object.entries(given ?? {}).filter(([, value]) => value !== undefined);
  return Object.fromEntries(set.map(([name, value]) => [name.toLowerCase(), value]));
}

function whenParsed(task: () => void) {
  if (document.readyState === 'loading') document.addEventListener('DOMContentLoaded', task);
  else Promise.resolve().then(task);
}
