// What widget.js has of ./bundled-view.ts and ./bundled-gate.ts until the engine brings the rest.

import type { LateGate } from '../engine/contract.js';
import { describeEarly } from '../gate/describe.js';
import { early, type Messages } from '../languages/en.js';

export const late: LateGate = { english: early as Required<Messages>, describe: describeEarly };
