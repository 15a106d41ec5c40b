// Simplified Chinese. Model-translated, and not reviewed by a native speaker.

import type { Messages } from './en.js';

export default {
  verifying: '正在确认您不是机器人…',
  waiting: '此浏览器需要多一点时间，请稍候…',
  challenge: '请完成验证以继续。',
  verified: '验证完成。',
  failed: '验证未通过。剩余尝试次数：{count}。',
  rateLimited: '尝试次数过多，请在{when}重试。',
  offline: '您已离线，请联网后重试。',
  error: '无法完成验证，请重试。',
  unavailable: '验证暂不可用。请稍后重试，或联系本网站。',
  retry: '重试',
  skip: '跳过验证',
  confirm: '请确认您不是机器人。',
  confirmButton: '我不是机器人',
  confirmWaiting: '请保持此页面打开，将在{when}继续。',
  cancel: '取消',
} satisfies Required<Messages>;
