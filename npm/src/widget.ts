// The entry of /bot-defense/widget.js: the element, and the client for pages with no bundler.

export { BotDefenseGateElement } from './element.js';
export { BotDefenseError, createClient } from './index.js';
export { parts } from './parts/served.js';
