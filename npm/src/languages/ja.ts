// Japanese. Model-translated, and not reviewed by a native speaker.

import type { Messages } from './en.js';

export default {
  verifying: 'ボットでないことを確認しています…',
  waiting: 'このブラウザでは少し時間がかかります。お待ちください…',
  challenge: '続行するには確認を完了してください。',
  verified: '確認が完了しました。',
  failed: '確認できませんでした。残りの試行回数: {count}',
  rateLimited: '試行回数が多すぎます。{when}にもう一度お試しください。',
  offline: 'オフラインです。接続してからもう一度お試しください。',
  error: '確認を完了できませんでした。もう一度お試しください。',
  unavailable: '現在、確認を利用できません。後でもう一度試すか、このサイトにお問い合わせください。',
  retry: '再試行',
  skip: '確認をスキップ',
  confirm: 'ボットでないことを確認するため、ボタンを押してください。',
  confirmButton: '私はボットではありません',
  confirmWaiting: 'このページを開いたままお待ちください。{when}に続行します。',
  cancel: 'キャンセル',
} satisfies Required<Messages>;
