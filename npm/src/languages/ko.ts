// Korean. Model-translated, and not reviewed by a native speaker.

import type { Messages } from './en.js';

export default {
  verifying: '봇이 아닌지 확인하는 중…',
  waiting: '이 브라우저에서는 시간이 조금 더 걸립니다. 잠시 기다려 주세요…',
  challenge: '계속하려면 확인을 완료해 주세요.',
  verified: '확인이 완료되었습니다.',
  failed: '확인에 실패했습니다. 남은 시도 횟수: {count}',
  rateLimited: '시도 횟수가 너무 많습니다. {when}에 다시 시도해 주세요.',
  offline: '오프라인 상태입니다. 연결한 후 다시 시도해 주세요.',
  error: '확인을 완료하지 못했습니다. 다시 시도해 주세요.',
  unavailable: '확인을 사용할 수 없습니다. 나중에 다시 시도하거나 이 사이트에 문의해 주세요.',
  retry: '다시 시도',
  skip: '확인 건너뛰기',
  confirm: '봇이 아님을 확인해 주세요.',
  confirmButton: '봇이 아닙니다',
  confirmWaiting: '이 페이지를 열어 두세요. {when}에 계속됩니다.',
  cancel: '취소',
} satisfies Required<Messages>;
