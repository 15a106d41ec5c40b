import type { CommonOptions, Verification } from './types.js';
export interface OfflineOptions extends CommonOptions {
    siteKey: string;
    /** The server's setting `issuer`. By default `bot-defense`. */
    issuer?: string | undefined;
}
export interface OfflineVerifier {
    /** Rejects with a `GuardError` unless the token is good. **It stays good until it expires.** */
    verify(token: unknown, options: {
        action: string;
    }): Promise<Verification>;
}
/** Needs no secret, and asks the server only for its keys. It cannot make a token one-use. */
export declare function createOfflineVerifier(options: OfflineOptions): OfflineVerifier;
