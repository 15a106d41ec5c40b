// Ukrainian. Model-translated, and not reviewed by a native speaker.

import type { Messages } from './en.js';

export default {
  verifying: 'Перевіряємо, що ви не бот…',
  waiting: 'Цьому браузеру потрібно трохи більше часу. Зачекайте…',
  challenge: 'Щоб продовжити, пройдіть перевірку.',
  verified: 'Перевірку завершено.',
  failed: 'Перевірку не пройдено. Залишилося спроб: {count}.',
  rateLimited: 'Забагато спроб. Повторіть {when}.',
  offline: 'Немає з’єднання з інтернетом. Підключіться й повторіть спробу.',
  error: 'Не вдалося завершити перевірку. Повторіть спробу.',
  unavailable: 'Перевірка недоступна. Повторіть пізніше або зв’яжіться з цим сайтом.',
  retry: 'Повторити',
  skip: 'Пропустити перевірку',
  confirm: 'Підтвердьте, що ви не бот.',
  confirmButton: 'Я не бот',
  confirmWaiting: 'Не закривайте цю сторінку. Ми продовжимо {when}.',
  cancel: 'Скасувати',
} satisfies Required<Messages>;
