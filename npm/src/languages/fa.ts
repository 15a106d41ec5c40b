// Persian. Model-translated, and not reviewed by a native speaker.

import type { Messages } from './en.js';

export default {
  verifying: 'در حال بررسی اینکه ربات نیستید…',
  waiting: 'این مرورگر کمی بیشتر زمان نیاز دارد. لطفاً صبر کنید…',
  challenge: 'برای ادامه، لطفاً بررسی را کامل کنید.',
  verified: 'بررسی انجام شد.',
  failed: 'بررسی موفق نبود. تلاش‌های باقی‌مانده: {count}.',
  rateLimited: 'تعداد تلاش‌ها بیش از حد است. {when} دوباره تلاش کنید.',
  offline: 'به اینترنت وصل نیستید. وصل شوید و دوباره تلاش کنید.',
  error: 'بررسی کامل نشد. لطفاً دوباره تلاش کنید.',
  unavailable: 'بررسی در دسترس نیست. بعداً تلاش کنید یا با این سایت تماس بگیرید.',
  retry: 'تلاش دوباره',
  skip: 'رد شدن از بررسی',
  confirm: 'لطفاً تأیید کنید که ربات نیستید.',
  confirmButton: 'من ربات نیستم',
  confirmWaiting: 'لطفاً این صفحه را باز نگه دارید. {when} ادامه می‌یابد.',
  cancel: 'لغو',
} satisfies Required<Messages>;
