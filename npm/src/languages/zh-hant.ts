// Traditional Chinese. Model-translated, and not reviewed by a native speaker.

import type { Messages } from './en.js';

export default {
  verifying: '正在確認您不是機器人…',
  waiting: '此瀏覽器需要多一點時間，請稍候…',
  challenge: '請完成驗證以繼續。',
  verified: '驗證完成。',
  failed: '驗證未通過。剩餘嘗試次數：{count}。',
  rateLimited: '嘗試次數過多，請在{when}重試。',
  offline: '您已離線，請連線後重試。',
  error: '無法完成驗證，請重試。',
  unavailable: '驗證暫時無法使用。請稍後重試，或聯絡本網站。',
  retry: '重試',
  skip: '略過驗證',
  confirm: '請確認您不是機器人。',
  confirmButton: '我不是機器人',
  confirmWaiting: '請保持此頁面開啟，將在{when}繼續。',
  cancel: '取消',
} satisfies Required<Messages>;
