// Hindi. Model-translated, and not reviewed by a native speaker.

import type { Messages } from './en.js';

export default {
  verifying: 'जाँच हो रही है कि आप बॉट नहीं हैं…',
  waiting: 'इस ब्राउज़र को थोड़ा और समय चाहिए। कृपया प्रतीक्षा करें…',
  challenge: 'आगे बढ़ने के लिए कृपया जाँच पूरी करें।',
  verified: 'जाँच पूरी हुई।',
  failed: 'जाँच सफल नहीं हुई। बचे हुए प्रयास: {count}।',
  rateLimited: 'बहुत अधिक प्रयास हो गए। {when} फिर कोशिश करें।',
  offline: 'आप ऑफ़लाइन हैं। इंटरनेट से जुड़कर फिर कोशिश करें।',
  error: 'जाँच पूरी नहीं हो सकी। कृपया फिर कोशिश करें।',
  unavailable: 'जाँच उपलब्ध नहीं है। बाद में कोशिश करें या इस साइट से संपर्क करें।',
  retry: 'फिर कोशिश करें',
  skip: 'जाँच छोड़ें',
  confirm: 'कृपया पुष्टि करें कि आप बॉट नहीं हैं।',
  confirmButton: 'मैं बॉट नहीं हूँ',
  confirmWaiting: 'कृपया यह पेज खुला रखें। यह {when} आगे बढ़ेगा।',
  cancel: 'रद्द करें',
} satisfies Required<Messages>;
