// Names that the manual's fragments use without importing them.

declare const BotDefenseGate: typeof import('bot-defense/react').BotDefenseGate;
declare const useBotDetection: typeof import('bot-defense/react').useBotDetection;
declare const client: import('bot-defense').Client;
declare const guard: import('bot-defense/server').Guard;
