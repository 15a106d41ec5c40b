// Holds a form's submit, and later lets it go on as if it had not been held.

/** A submit that waits for its token. */
export interface Submit {
  form: HTMLFormElement;
  submitter: HTMLElement | null;
}

/** Marks a form while it is let go. Every copy of this code shares it, or two gates would loop. */
const RELEASING = Symbol.for('bot-defense.releasing');
type Marked = HTMLFormElement & { [RELEASING]?: boolean };

/** Holds the submits of the form around `scope` and of forms inside it, until `signal` aborts. */
export function holdSubmits(scope: Element, signal: AbortSignal, onHold: (held: Submit) => void) {
  const hold = (event: Event) => {
    const form = event.target as Marked;
    if (form[RELEASING] || !(scope.closest('form') === form || scope.contains(form))) return;
    // The page's own handlers see one submit: the later one, which has the token.
    event.preventDefault();
    event.stopImmediatePropagation();
    onHold({ form, submitter: (event as SubmitEvent).submitter });
  };
  // The window hears an event first, but `submit` does not leave a shadow tree.
  const root = scope.getRootNode();
  (root === document ? window : root).addEventListener('submit', hold, { capture: true, signal });
}

/** Puts `token` in the form's field `name`, which is added if the form lacks it. */
export function setField(form: HTMLFormElement, name: string, token: string): HTMLInputElement {
  const field =
    [...form.querySelectorAll('input')].find((input) => input.name === name) ??
    form.appendChild(Object.assign(document.createElement('input'), { type: 'hidden', name }));
  field.value = token;
  return field;
}

/** Submits again, with validation, the page's handlers, and the button's name and value. */
export function release({ form, submitter }: Submit) {
  const button = (submitter as HTMLButtonElement | null)?.form === form ? submitter : null;
  // A field named `submit` hides the form's own method.
  const { requestSubmit, submit } = HTMLFormElement.prototype;
  (form as Marked)[RELEASING] = true;
  try {
    if (requestSubmit) requestSubmit.call(form, button);
    else if (button) button.click();
    else if (form.dispatchEvent(new Event('submit', { bubbles: true, cancelable: true }))) {
      submit.call(form);
    }
  } finally {
    (form as Marked)[RELEASING] = false;
  }
}
