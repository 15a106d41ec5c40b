// Lets gates delay the calls that send a form with no `submit` event. All other calls pass as they are.

/** Gets the form or the request's body. Returns true if it will call `send` itself, later. */
export type Interceptor = (subject: unknown, send: (body?: BodyInit) => void) => unknown;

export const interceptors = new Set<Interceptor>();
let isWrapped = false;

export function wrapCalls() {
  if (isWrapped) return;
  isWrapped = true;
  const isHeld: Interceptor = (subject, send) =>
    [...interceptors].some((intercept) => intercept(subject, send));
  const { submit } = HTMLFormElement.prototype;
  const { send } = XMLHttpRequest.prototype;
  const { fetch } = window;

  HTMLFormElement.prototype.submit = function () {
    if (!isHeld(this, () => submit.call(this))) submit.call(this);
  };
  XMLHttpRequest.prototype.send = function (body) {
    if (!isHeld(body, (filled) => send.call(this, filled as string))) send.call(this, body);
  };
  window.fetch = (input, init) =>
    new Promise((resolve) => {
      const later = (body?: BodyInit) => resolve(fetch(input, { ...init, body } as RequestInit));
      if (!isHeld(init?.body, later)) resolve(fetch(input, init));
    });
}
