// Runs in the page. With no driver, this is how a test sees the page and moves on to the next.

const gate = document.querySelector('bot-defense-gate');
const seen = { exchanges: [], statuses: [] };
let isLeaving = false;

gate?.client.on(
  'state',
  ({ status }) => seen.statuses.includes(status) || seen.statuses.push(status),
);
gate?.client.on('exchange', ({ response }) => seen.exchanges.push(response));
addEventListener('pointermove', ({ clientX, clientY }) => {
  seen.pointer = [clientX, clientY];
});
// The gate holds the first submit, so this hears the one that has the token.
addEventListener('submit', ({ target }) => {
  target.elements.seen.value = JSON.stringify(seen);
});

const pause = (ms) => new Promise((wake) => setTimeout(wake, ms));

/** The events of Bitwarden's content script, in its order and at its pace. */
async function fill(values, submits) {
  for (const [id, value] of Object.entries(values)) {
    const field = document.getElementById(id);
    const fire = (Kind, ...types) => {
      for (const type of types) field.dispatchEvent(new Kind(type, { bubbles: true }));
    };
    field.click();
    await pause(20);
    field.click();
    field.focus();
    await pause(20);
    field.click();
    field.focus();
    fire(KeyboardEvent, 'keydown', 'keypress', 'keyup');
    field.value = value;
    fire(KeyboardEvent, 'keydown', 'keypress', 'keyup');
    fire(Event, 'input', 'change');
    field.blur();
    await pause(20);
  }
  if (submits) document.getElementById('send').click();
}

await new Promise(requestAnimationFrame);
while (!isLeaving) {
  const fields = [...document.querySelectorAll('input[id]')];
  const body = JSON.stringify({
    ...seen,
    url: location.href,
    hasTraces: '__webdriver' in window,
    hasFocus: document.hasFocus(),
    focused: document.activeElement.id,
    values: Object.fromEntries(fields.map(({ id, value }) => [id, value])),
  });
  const order = await fetch('/report', { method: 'POST', body })
    .then((response) => response.json())
    .catch(() => ({}));
  if (order.leavesTraces) window.__webdriver = {};
  if (order.fill) fill(order.fill, order.submits);
  isLeaving = order.go && order.go !== location.href;
  if (isLeaving) location.replace(order.go);
  await pause(80);
}
