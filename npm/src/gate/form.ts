// Finds a gate's form, and lets a held submit go on as if it had not been held.

/** Marks a form while it is let go. Every copy of this code shares it, or two gates would loop. */
const RELEASING = Symbol.for('bot-defense.releasing');
type Marked = HTMLFormElement & { [RELEASING]?: boolean };

/** `node` and all that is around it as it is rendered, through slots and shadow roots. */
export function ancestors(node: Node | null | undefined): Node[] {
  if (!node || node === document) return [document];
  const parent = (node as Element).assignedSlot ?? node.parentNode ?? (node as ShadowRoot).host;
  return [node, ...ancestors(parent)];
}

/** The form with this `id`, or else the nearest one around `scope`, and all forms inside it. */
export function findForms(scope: Element, id: string | null | undefined): HTMLFormElement[] {
  const outer = ancestors(scope)
    .map((node) => (id ? (node as Document).getElementById?.(id) : node))
    .find((node) => node instanceof HTMLFormElement);
  return [...(outer ? [outer] : []), ...scope.querySelectorAll('form')];
}

export function isReleasing(form: Marked): boolean | undefined {
  return form[RELEASING];
}

/** No gate holds `form` while `task` runs. */
export function whileReleasing(form: Marked, task: () => void) {
  form[RELEASING] = true;
  try {
    task();
  } finally {
    form[RELEASING] = false;
  }
}

/** Submits again, with validation, the page's handlers, and the button's name and value. */
export function release({
  form,
  submitter,
}: {
  form: HTMLFormElement;
  submitter: HTMLElement | null;
}) {
  const button = (submitter as HTMLButtonElement | null)?.form === form ? submitter : null;
  // A field of that name hides the form's own method.
  const { requestSubmit } = HTMLFormElement.prototype;
  whileReleasing(form, () => {
    if (requestSubmit) return requestSubmit.call(form, button);
    // Safari before 16.
    const pressed = button ?? form.appendChild(document.createElement('button'));
    pressed.click();
    if (!button) pressed.remove();
  });
}

/** The form's field `name`, which is added if the form lacks it. */
export function fieldOf(form: HTMLFormElement, name: string): HTMLInputElement {
  return (
    [...form.querySelectorAll('input')].find((input) => input.name === name) ??
    form.appendChild(Object.assign(document.createElement('input'), { type: 'hidden', name }))
  );
}
