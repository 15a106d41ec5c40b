// On a server, importing the package does nothing and its components render.

import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import { createElement } from 'react';
import { renderToString } from 'react-dom/server';

const loaders = { import: (name) => import(name), require: createRequire(import.meta.url) };
const entries = {
  'bot-defense': ['BotDefenseError', 'createClient', 'decodeEvidence'],
  'bot-defense/element': ['BotDefenseGateElement'],
  'bot-defense/react': ['BotDefenseError', 'BotDefenseGate', 'useBotDetection'],
  'bot-defense/server': ['GuardError', 'createGuard', 'createOfflineVerifier'],
};

const Status = ({ useBotDetection }) => useBotDetection({ siteKey: 'shop' }).state.status;

for (const [way, load] of Object.entries(loaders)) {
  test(`${way} gives the public names, and touches no global`, async () => {
    const globals = Reflect.ownKeys(globalThis);
    for (const [entry, names] of Object.entries(entries)) {
      assert.deepEqual(Object.keys(await load(entry)).sort(), names);
    }
    const { createClient } = await load('bot-defense');
    assert.deepEqual(createClient({ siteKey: 'shop' }).state, { status: 'idle' });
    assert.deepEqual(Reflect.ownKeys(globalThis), globals);
  });

  test(`the gate and the hook from ${way} render to a string`, async () => {
    const { BotDefenseGate, useBotDetection } = await load('bot-defense/react');
    const status = createElement(Status, { useBotDetection });
    const page = createElement(BotDefenseGate, { siteKey: 'shop' }, status);
    assert.match(renderToString(page), /^<div>idle<div/);
  });
}
