// Russian. Model-translated, and not reviewed by a native speaker.

import type { Messages } from './en.js';

export default {
  verifying: 'Проверяем, что вы не бот…',
  waiting: 'Этому браузеру нужно чуть больше времени. Подождите…',
  challenge: 'Чтобы продолжить, пройдите проверку.',
  verified: 'Проверка завершена.',
  failed: 'Проверка не пройдена. Осталось попыток: {count}.',
  rateLimited: 'Слишком много попыток. Повторите {when}.',
  offline: 'Нет подключения к интернету. Подключитесь и повторите попытку.',
  error: 'Не удалось завершить проверку. Повторите попытку.',
  unavailable: 'Проверка недоступна. Повторите позже или свяжитесь с этим сайтом.',
  retry: 'Повторить',
  skip: 'Пропустить проверку',
  confirm: 'Подтвердите, что вы не бот.',
  confirmButton: 'Я не бот',
  confirmWaiting: 'Не закрывайте эту страницу. Мы продолжим {when}.',
  cancel: 'Отмена',
} satisfies Required<Messages>;
