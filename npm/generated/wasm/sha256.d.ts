declare const base64url: string;
export default base64url;
