// What the status box needs only once the server has answered. For widget.js, which has little
// room, the build puts ./served-late.ts in this file's place.

import type { LateGate } from '../engine/contract.js';
import { describe } from '../gate/describe.js';
import { addSteps } from '../gate/steps.js';
import english from '../languages/en.js';

export const late: LateGate = { english, describe, addSteps };
