// The code that protects a form, for a site on this server.

/** By language. */
export type Snippets = Record<string, string>;

/** The dashboard is at `/admin` under it, whatever prefix a proxy adds. */
const server = new URL('.', location.href).href.replace(/\/$/, '');
const siteverify = `${server}/bot-defense/siteverify`;

export const forPage = (key: string): Snippets => ({
  HTML: `<script type="module" src="${server}/bot-defense/widget.js"></script>
<form method="post" action="/sign-up">
  <label>Email <input name="email" type="email" required></label>
  <bot-defense-gate site-key="${key}" action="register"></bot-defense-gate>
  <button>Sign up</button>
</form>`,

  React: `import { BotDefenseGate } from 'bot-defense/react';

<form method="post" action="/sign-up">
  <label>Email <input name="email" type="email" required /></label>
  <BotDefenseGate server="${server}" siteKey="${key}" action="register" />
  <button>Sign up</button>
</form>;`,
});

export const FOR_BACKEND: Snippets = {
  'Node.js': `export async function isVerified(token) {
  const reply = await fetch('${siteverify}', {
    method: 'POST',
    body: new URLSearchParams({
      secret: process.env.BOT_DEFENSE_SECRET,
      response: token ?? '',
      expected_action: 'register',
    }),
    signal: AbortSignal.timeout(5000),
  });
  const { success, test } = await reply.json();
  return success === true && !test;
}`,

  Python: `import json, os, urllib.parse, urllib.request

def is_verified(token):
    fields = urllib.parse.urlencode({
        "secret": os.environ["BOT_DEFENSE_SECRET"],
        "response": token or "",
        "expected_action": "register",
    })
    url = "${siteverify}"
    with urllib.request.urlopen(url, fields.encode(), 5) as reply:
        answer = json.load(reply)
    return answer["success"] and not answer.get("test")`,

  PHP: `function is_verified(?string $token): bool {
    $request = stream_context_create(['http' => [
        'method' => 'POST',
        'header' => 'Content-Type: application/x-www-form-urlencoded',
        'timeout' => 5,
        'content' => http_build_query([
            'secret' => getenv('BOT_DEFENSE_SECRET'),
            'response' => $token ?? '',
            'expected_action' => 'register',
        ]),
    ]]);
    $url = '${siteverify}';
    $answer = json_decode(file_get_contents($url, false, $request), true);
    return ($answer['success'] ?? false) && empty($answer['test']);
}`,

  curl: `curl ${siteverify} \\
  --data-urlencode "secret=$BOT_DEFENSE_SECRET" \\
  --data-urlencode "response=$TOKEN" \\
  --data expected_action=register`,
};
