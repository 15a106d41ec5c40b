// Notes all that decides what a form sends.

export type Control = HTMLInputElement;
/** A form and then its controls in their order, each with what it had for `KEYS`. */
export type Snapshot = [Control, unknown[]][];

/** A cached widget.js gives its snapshots to a newer engine, so keys may only be added at the end. */
export const KEYS = [
  'disabled',
  'name',
  'value',
  'checked',
  'selected',
  'action',
  'method',
  'target',
];

export function snapshot(form: HTMLFormElement): Snapshot {
  const all = (form.getRootNode() as Document).querySelectorAll<Control>('*');
  const controls = [...all].filter((control) => control.form === form);
  return [form as Element as Control, ...controls].map((control) => [
    control,
    KEYS.map((key) => read(control, key)),
  ]);
}

/** Past any field that is named like the property, and any script that watches it. */
export function read(element: Element, key: string): unknown {
  const files = key === 'value' && (read(element, 'files') as FileList | null);
  return files ? [...files] : Reflect.get(element.constructor.prototype, key, element);
}
