// Notices each way in which a page sends a form, and holds it for a token.

import { type Interceptor, interceptors, wrapCalls } from './calls.js';
import { ancestors, findForms, isReleasing, release } from './form.js';

/** A submit that waits for its token. */
export interface Submit {
  form: HTMLFormElement;
  /** Set for a button with `formnovalidate`, whose submit goes on even after a failure. */
  isOptional?: boolean | undefined;
  resume(token: string): void;
}

/** What the holding needs of its gate. */
export interface Holder {
  formId(): string | null | undefined;
  fieldName(): string;
  /** The page got a token by itself, so its scripts send that as they like. */
  pageHasToken(): boolean;
  hold(submit: Submit): void;
  /** A submit passes with no token. */
  exempt(): void;
  /** A script may be about to read the form: its field needs this, unless it has a good token. */
  mark(form: HTMLFormElement, placeholder: string): HTMLInputElement | undefined;
  /** The form's data was collected, with the token in it. */
  onRead(): void;
}

/** Guards the forms of `scope` until `signal` aborts. They are looked up anew at each use. */
export function holdSubmits(scope: Element, signal: AbortSignal, holder: Holder) {
  const listening = { capture: true, signal };
  // A click's handler cannot be made to wait, and most send nothing. So the handler reads this in
  // place of a token, and only a request that carries it waits.
  const placeholder = `bot-defense-pending-${Math.random()}`;
  const forms = () => findForms(scope, holder.formId());
  const isGuarded = (form: unknown): form is HTMLFormElement =>
    forms().includes(form as HTMLFormElement) && !isReleasing(form as HTMLFormElement);
  /** The button or link that was used last, unless the visitor has typed since. */
  let pressed: Element | undefined;
  /** The field that was last given the placeholder. */
  let marked: HTMLInputElement | undefined;
  /** The fields at the last `form.submit()`, unless the visitor has changed one since. */
  let copy: FormData | undefined;
  let isCopying = false;

  function hold(submit: Submit, button = pressed): boolean {
    if (button?.closest(EXEMPT)) {
      holder.exempt();
      return false;
    }
    submit.isOptional = button?.hasAttribute('formnovalidate');
    holder.hold(submit);
    return true;
  }

  function onSubmit(event: Event) {
    const { target: form, submitter } = event as SubmitEvent;
    if (!isGuarded(form)) return;
    if (!hold({ form, resume: () => release({ form, submitter }) }, submitter ?? pressed)) return;
    // The page's own handlers see one submit: the later one, which has the token.
    event.preventDefault();
    event.stopImmediatePropagation();
  }

  /** `form.submit()` reads the fields at once, so pages clear or disable them on the next line. */
  function holdCall(form: HTMLFormElement, send: () => void) {
    isCopying = true;
    copy = new FormData(form);
    isCopying = false;
    return hold({
      form,
      resume(token) {
        const restore = ({ formData }: FormDataEvent) => {
          if (!copy) return;
          for (const name of [...formData.keys()]) formData.delete(name);
          for (const [name, value] of copy) formData.append(name, value);
          formData.set(holder.fieldName(), token);
        };
        form.addEventListener('formdata', restore, { once: true });
        send();
      },
    });
  }

  function onFormData() {
    if (!isCopying) holder.onRead();
  }

  const intercept: Interceptor = (subject, send) => {
    const data = subject as FormData & string;
    const name = holder.fieldName();
    if (holder.pageHasToken()) return;
    if (isGuarded(subject)) return holdCall(subject, send);
    const form = marked?.form;
    if (!form || !(data?.get?.(name) === placeholder || data?.includes?.(placeholder))) return;
    return hold({
      form,
      resume(token) {
        holder.onRead();
        // The next request needs a token of its own.
        holder.mark(form, placeholder);
        data.set?.(name, token);
        send(data.replace?.(placeholder, token) ?? data);
      },
    });
  };

  /** The window hears an event first, but a form's events do not leave its shadow tree. */
  function listen() {
    for (const root of [window, ...ancestors(scope).map((node) => node.getRootNode())]) {
      root.addEventListener('submit', onSubmit, listening);
      root.addEventListener('formdata', onFormData, listening);
    }
  }

  function notice(event: Event) {
    listen();
    if (event.type === 'input' && event.isTrusted) copy = undefined;
    const path = event.type === 'click' ? (event.composedPath() as Element[]) : [];
    const all = forms();
    const form = all.find((form) => path.includes(form)) ?? all[0];
    if (!form || isReleasing(form)) return;
    pressed = path.find((node) => node.matches?.(`${BUTTON},${EXEMPT}`));
    const maySend = pressed || (event as KeyboardEvent).key === 'Enter';
    if (maySend && !pressed?.closest(EXEMPT) && !holder.pageHasToken()) {
      marked = holder.mark(form, placeholder);
    } else if (event.isTrusted && marked?.defaultValue === placeholder) {
      // Or a field that is checked or saved as it changes would cost a verification.
      marked.value = '';
    }
  }

  for (const type of ['click', 'keydown', 'input']) {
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
}

const EXEMPT = '[data-bot-defense-exempt]';
const BUTTON = 'button,[type=button],[type=submit],[role=button],[href="#"]';
const FORM_WAIT_MS = 1000;
