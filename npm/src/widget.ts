// The entry of /bot-defense/widget.js: the element, and the client for pages with no bundler.

import { BotDefenseGateElement } from './element.js';
import { BotDefenseError, createClient } from './index.js';
import { parts } from './parts/served.js';

/** Declared by the build. A module exports its members, and a classic script leaves it global. */
// biome-ignore lint/style/useConst: it is declared outside this file.
declare let botDefense: object;

botDefense = { BotDefenseError, BotDefenseGateElement, createClient, parts };
