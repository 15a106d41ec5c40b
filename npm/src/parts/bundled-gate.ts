// What a gate needs only once it has a token. For widget.js, which has little room, the build puts
// ./served-late.ts in this file's place.

import type { LateGate } from '../engine/contract.js';
import { resend } from '../gate/resend.js';
import { keepUnread } from '../gate/unread.js';

export const late: Partial<LateGate> = { keepUnread, resend };
