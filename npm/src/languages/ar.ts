// Arabic. Model-translated, and not reviewed by a native speaker.

import type { Messages } from './en.js';

export default {
  verifying: 'جارٍ التحقق من أنك لست روبوتًا…',
  waiting: 'يحتاج هذا المتصفح إلى وقت أطول قليلًا. يُرجى الانتظار…',
  challenge: 'يُرجى إكمال التحقق للمتابعة.',
  verified: 'اكتمل التحقق.',
  failed: 'لم ينجح التحقق. المحاولات المتبقية: {count}.',
  rateLimited: 'محاولات كثيرة جدًا. حاول مجددًا {when}.',
  offline: 'أنت غير متصل بالإنترنت. أعد الاتصال ثم حاول مجددًا.',
  error: 'تعذّر إكمال التحقق. يُرجى المحاولة مجددًا.',
  unavailable: 'التحقق غير متاح. حاول لاحقًا أو تواصل مع هذا الموقع.',
  retry: 'حاول مجددًا',
  skip: 'تخطّي التحقق',
  confirm: 'يُرجى تأكيد أنك لست روبوتًا.',
  confirmButton: 'لست روبوتًا',
  confirmWaiting: 'يُرجى إبقاء هذه الصفحة مفتوحة. ستتم المتابعة {when}.',
  cancel: 'إلغاء',
} satisfies Required<Messages>;
