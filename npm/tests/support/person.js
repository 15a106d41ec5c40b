// Plain Chromium, with input that comes through the X server as a person's would. The page gets
// trusted events and no automation flag.

import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { CHROMIUM, CHROMIUM_FLAGS } from './browsers.js';
import { letterFor, replay } from './corpus.js';
import { SCREEN, startDisplay } from './display.js';
import { findProgram, skipWithout, startProgram, temporaryFolder, until } from './processes.js';

export const skipWithoutDisplay = () =>
  skipWithout('Xvfb and xdotool', findProgram('', 'Xvfb') && findProgram('', 'xdotool'));

/** Opens `url` on the whole screen, so that screen and page coordinates are the same. */
export async function openAsPerson(url) {
  const display = await startDisplay();
  const browser = startProgram(
    CHROMIUM,
    [
      ...CHROMIUM_FLAGS,
      '--kiosk',
      // Leaves out the bar that warns of the flags above, which would shift the page.
      '--test-type',
      '--window-position=0,0',
      `--window-size=${SCREEN.width},${SCREEN.height}`,
      '--password-store=basic',
      `--user-data-dir=${temporaryFolder()}`,
      url,
    ],
    display.env,
  );
  const input = startProgram('xdotool', ['-'], display.env);
  const send = (command) => input.child.stdin.write(`${command}\n`);
  const key = (direction, name) => send(`key${direction} --delay 0 ${name}`);
  const actions = {
    move: (x, y) => send(`mousemove ${Math.round(x)} ${Math.round(y)}`),
    down: () => send('mousedown 1'),
    up: () => send('mouseup 1'),
    wheel: (_dx, dy) => send(`click --delay 0 ${dy > 0 ? 5 : 4}`),
    keydown: (_kind, pairing) => key('down', letterFor(pairing)),
    keyup: (_kind, pairing) => key('up', letterFor(pairing)),
  };
  const env = { ...process.env, ...display.env };
  return {
    /** Waits until the page's title matches the regular expression `title`. */
    titled: (title) =>
      until(`the title ${title}`, () =>
        promisify(execFile)('xdotool', ['search', '--onlyvisible', '--name', title], { env }).catch(
          () => false,
        ),
      ),
    /** Plays a corpus trace in real time. Every key becomes a letter. */
    play: ({ events }) => replay(events, (type, a, b) => actions[type](a, b)),
    /** One xdotool command, such as `key Return`. */
    send,
    async close() {
      await Promise.all([input.stop(), browser.stop()]);
      await display.stop();
    },
  };
}
