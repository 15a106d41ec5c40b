// Notices each way in which a page sends a form, and holds it for a token.

import { type Interceptor, interceptors, wrapCalls } from './calls.js';
import { ancestors, findForms, isReleasing, release } from './form.js';
import { read, type Snapshot, snapshot } from './snapshot.js';

/** A submit or a request that waits for its token. */
export interface Submit {
  form: HTMLFormElement;
  /** A later one with the same goal is a second try, unless the same `press` led to both. */
  goal: unknown;
  press: unknown;
  /** Set for a button with `formnovalidate`, whose submit goes on even after a failure. */
  isOptional?: boolean | undefined;
  /** The visitor has changed a field since. */
  isEdited?: boolean;
  /** The form at the submit. A request has its own copy of the fields. */
  before?: Snapshot;
  resume(token: string): void;
}

/** What the holding needs of its gate. */
export interface Holder {
  formId(): string | null | undefined;
  /** The page got a token by itself, so its scripts send that as they like. */
  pageHasToken(): boolean;
  hold(submit: Submit): void;
  /** A submit passes with no token. */
  exempt(): void;
  /** A script may be about to read the form: its field needs this, unless it has a good token. */
  mark(form: HTMLFormElement, placeholder: string): void;
}

/** The page's snippet leaves a submit here that came before this script. */
type Scope = Element & { heldSubmit?: Event | undefined };

/** Guards the forms of `scope` until `signal` aborts. They are looked up anew at each use. */
export function holdSubmits(scope: Scope, signal: AbortSignal, holder: Holder) {
  const listening = { capture: true, signal };
  // A script that reads the form cannot be made to wait, and many send nothing. So it reads this in
  // place of a token, and only a request that carries it waits.
  const placeholder = `bot-defense-pending-${Math.random()}`;
  /** A request with any of these needs a token: the placeholder, and the tokens that have left. */
  const marks = [placeholder];
  const forms = () => findForms(scope, holder.formId());
  const isGuarded = (form: unknown): form is HTMLFormElement =>
    forms().includes(form as HTMLFormElement) && !isReleasing(form as HTMLFormElement);
  /** The form that the visitor used last. */
  let used: HTMLFormElement | undefined;
  /** A button or link that needs no token, if that is what they used last. */
  let pressed: Element | undefined;
  /** The last click, Enter or change to a field. */
  let act: Event | undefined;
  let latest: Submit | undefined;
  /** The token that went into the form last. */
  let given = '';

  function hold(submit: Submit, button = pressed): boolean {
    if (button?.closest(EXEMPT)) {
      holder.exempt();
      return false;
    }
    submit.isOptional = button?.hasAttribute('formnovalidate');
    latest = submit;
    holder.hold(submit);
    return true;
  }

  /** A browser reads a form at once, so pages clear, disable or remove its fields just after. */
  function holdForm(form: HTMLFormElement, send: () => void, button?: Element) {
    const before = snapshot(form);
    const resume = (token: string) => {
      given = token;
      if (form.isConnected) send();
    };
    return hold({ form, goal: form, press: before, before, resume }, button);
  }

  function onSubmit(event: Event) {
    const { target: form, submitter } = event as SubmitEvent;
    if (!isGuarded(form)) return;
    if (!holdForm(form, () => release({ form, submitter }), submitter ?? pressed)) return;
    // The page's own handlers see one submit: the later one, which has the token.
    event.preventDefault();
    event.stopImmediatePropagation();
  }

  const intercept: Interceptor = (subject, send, target) => {
    if (holder.pageHasToken()) return;
    if (isGuarded(subject)) return holdForm(subject, send);
    const data = subject as FormData;
    const isList = !!data?.getAll;
    // A copy, since a script may change its FormData and send it again.
    const entries = (isList ? [...data] : [['', subject]]) as [string, string & File][];
    const carries = (text: string) => text && entries.some(([, value]) => value?.includes?.(text));
    const mark = marks.find(carries);
    if (carries(given) && !mark) marks.push(given);
    if (!mark || !used) return;
    const url = new URL(target as string, location.href).href;
    const files = entries.map(([, value]) => value.name).join('');
    const sendWith = (token: string) => {
      if (!isList) return send((subject as string).replaceAll(mark, token));
      const copy = new (data.constructor as typeof FormData)();
      for (const [name, value] of entries) copy.append(name, value === mark ? token : value);
      send(copy);
    };
    // Or a field that is checked or saved as it changes would cost a verification each time.
    const isSaving =
      act?.type === 'input' &&
      !files &&
      (!(read(used, 'action') as string).startsWith(url) ||
        /input|keyup/.test(`${window.event?.type}`));
    if (isSaving) console.warn('bot-defense: no token for', url);
    const resume = (token: string) => {
      marks.push(token);
      sendWith(token);
    };
    if (isSaving || !hold({ form: used, goal: url + files, press: act, resume })) sendWith('');
    return true;
  };

  /** The window hears an event first, but a form's events do not leave its shadow tree. */
  function listen() {
    for (const root of [window, ...ancestors(scope).map((node) => node.getRootNode())]) {
      root.addEventListener('submit', onSubmit, listening);
    }
  }

  function notice(event: Event) {
    listen();
    const path = event.composedPath() as Element[];
    const all = forms();
    const form = all.find((form) => path.includes(form)) ?? all[0];
    if (!form || isReleasing(form)) return;
    const isClick = event.type === 'click';
    const isEdit = event.type === 'input' && event.isTrusted && path.includes(form);
    if (isEdit && latest) latest.isEdited = true;
    if (isClick || isEdit || (event as KeyboardEvent).key === 'Enter') {
      act = event;
      pressed = path.find((node) => isClick && node.matches?.(`[formnovalidate],${EXEMPT}`));
    }
    used = form;
    if (!holder.pageHasToken()) holder.mark(form, placeholder);
  }

  for (const type of ['click', 'keydown', 'input', 'pageshow']) {
    addEventListener(type, notice, { ...listening, passive: true });
  }
  listen();
  setTimeout(() => {
    if (signal.aborted) return;
    listen();
    if (!forms()[0]) console.warn('bot-defense: this gate has no form.', scope);
  }, FORM_WAIT_MS);
  wrapCalls();
  interceptors.add(intercept);
  signal.addEventListener('abort', () => interceptors.delete(intercept));
  if (scope.heldSubmit) onSubmit(scope.heldSubmit);
  scope.heldSubmit = undefined;
}

const EXEMPT = '[data-bot-defense-exempt]';
const FORM_WAIT_MS = 1000;
