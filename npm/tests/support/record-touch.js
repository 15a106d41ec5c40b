// Records Chromium's emulated touch for the detector's trainer. It takes about three minutes:
//   node npm/tests/support/record-touch.js | gzip -9n > detector/lab/recordings/chromium.jsonl.gz

import { setTimeout as sleep } from 'node:timers/promises';
import { launchChromium } from './browsers.js';

const VISITS = 20;
const between = (low, high) => low + Math.random() * (high - low);
const EASINGS = [(t) => t, (t) => 1 - (1 - t) ** 3, (t) => t * t * (3 - 2 * t)];

/** Each draws a style for one visit, and returns what makes one gesture in that style. */
const FAMILIES = {
  'playwright-tap': (page) => (x, y) => page.touchscreen.tap(x, y),
  'cdp-scroll-gesture': (_page, session) => {
    const speed = between(400, 1600);
    return (x, y, dx, dy) =>
      session.send('Input.synthesizeScrollGesture', {
        ...{ x, y, xDistance: dx, yDistance: dy, speed: Math.round(speed) },
        gestureSourceType: 'touch',
        preventFling: Math.random() < 0.5,
      });
  },
  'cdp-touch-events': (_page, session) => {
    const ease = EASINGS[Math.floor(between(0, EASINGS.length))];
    const [steps, bow, shake] = [Math.round(between(8, 24)), between(0, 30), between(0, 2)];
    const send = (type, ...touchPoints) =>
      session.send('Input.dispatchTouchEvent', { type, touchPoints });
    return async (x, y, dx, dy) => {
      await send('touchStart', { x, y });
      for (let step = 1; step <= steps; step++) {
        const done = ease(step / steps);
        const aside = bow * Math.sin(Math.PI * done) + between(-shake, shake);
        await send('touchMove', { x: x + dx * done + aside, y: y + dy * done });
        await sleep(between(0, 12));
      }
      await send('touchEnd');
    };
  },
};

/** As the SDK does: pointer events, and touch events once the page scrolls. */
function listen() {
  window.events = [];
  let scrolls = false;
  addEventListener('pointercancel', () => {
    scrolls = true;
  });
  for (const type of ['pointerdown', 'pointermove', 'pointerup', 'touchmove', 'touchend']) {
    const kind = type.replace(/pointer|touch/, '').replace('end', 'up');
    const record = (event) => {
      if (type.startsWith('pointer')) scrolls = false;
      else if (!scrolls) return;
      const { clientX, clientY } = event.changedTouches?.[0] ?? event;
      window.events.push([
        Math.round(event.timeStamp),
        kind,
        Math.round(clientX),
        Math.round(clientY),
      ]);
    };
    addEventListener(type, record, { passive: true });
  }
}

const browser = await launchChromium();
const viewport = { width: 360, height: 640 };
const page = await browser.newPage({ hasTouch: true, isMobile: true, viewport });
await page.setContent(
  '<meta name="viewport" content="width=device-width"><p style="height:9000px">',
);
await page.evaluate(listen);
const session = await page.context().newCDPSession(page);
for (const [family, drawStyle] of Object.entries(FAMILIES)) {
  for (let visit = 0; visit < VISITS; visit++) {
    await page.evaluate(() => scrollTo(0, 4000));
    const gesture = drawStyle(page, session);
    for (let count = 0; count < 4; count++) {
      await gesture(between(100, 260), between(450, 600), between(-40, 40), -between(120, 400));
      await sleep(between(80, 400));
    }
    const events = await page.evaluate(() => window.events.splice(0));
    const id = `${family}/${visit}`;
    const labels = { source: 'chromium', family, label: 'bot', device: 'touch' };
    console.log(JSON.stringify({ id, subject: id, ...labels, events }));
  }
}
await browser.close();
