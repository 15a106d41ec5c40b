// One action for one intent. A change moves the page, so the second half of a double click or tap
// would land on another button.

const SETTLING_MS = 500;
/** A server that hangs must not take the buttons with it. */
const LONGEST_MS = 5000;

let running = 0;
let timer = 0;

/** Buttons rest while `work` runs, and ignore the pointer for a moment more. */
export async function steadily(work: () => Promise<unknown>): Promise<void> {
  running++;
  restFor(LONGEST_MS);
  try {
    await work();
  } finally {
    if (--running === 0) restFor(SETTLING_MS);
  }
}

function restFor(ms: number): void {
  document.body.classList.add('acting');
  clearTimeout(timer);
  timer = setTimeout(() => document.body.classList.remove('acting'), ms);
}

function dropRepeat(event: MouseEvent): void {
  const isBusy = running > 0 && document.body.classList.contains('acting');
  const isButton = event.target instanceof Element && event.target.closest('main button');
  if (!isButton || !(isBusy || event.detail > 1)) return;
  event.preventDefault();
  event.stopPropagation();
}
addEventListener('click', dropRepeat, { capture: true });
