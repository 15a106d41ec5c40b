"""Gets Schemathesis's requests past the gates, by mixing real values with the generated ones.

A real value only ever replaces text, so a missing field or a wrong type stays as it is.
server/tests/it/generated_requests.rs starts the server, and the visitor that is asked here.
"""

import atexit
import os
import random
import re
from collections import Counter, defaultdict

import requests
import schemathesis

dice = random.Random(1)
statuses = defaultdict(Counter)
visitor = requests.Session()
# What the server has handed out, for later requests to name.
handed_out = {"sites": ["shop"], "tickets": [""]}

AWKWARD = ["\0", "a\0b", "\ufeff", "\uffff", "İß", "e\u0301\u202e", "🙂" * 64, "%_\\", "'\"?$1", " "]
FREE_TEXT = {"q", "user", "note", "name", "device", "userId", "user_id", "sessionId", "idempotency_key"}
ORIGIN = "https://shop.example"


def ask(route, body=None):
    reply = visitor.post(f"{os.environ['VISITOR_URL']}/{route}", json=body)
    reply.raise_for_status()
    return reply.json()


def mostly():
    return dice.random() < 0.85


def address():
    return f"2001:db8:{dice.getrandbits(16):x}:{dice.getrandbits(16):x}::1"


REAL = {
    "action": lambda: "register",
    "actions": lambda: "log-out",
    "expected_action": lambda: "register",
    "ip": address,
    "more": lambda: f"threshold = 0.{dice.randrange(5, 10)}",
    "network": lambda: f"192.0.2.{dice.randrange(4)}",
    "networks": lambda: f"192.0.2.{dice.randrange(4)}",
    "origin": lambda: ORIGIN,
    "origins": lambda: ORIGIN,
    "publicKey": lambda: ask("passed")["publicKey"],
    "response": lambda: ask("passed")["token"],
    "secret": lambda: os.environ["SITE_SECRET"],
    "site": lambda: "shop",
    "siteKey": lambda: "shop",
    "sitekey": lambda: "shop",
    "ticket": lambda: handed_out["tickets"][-1],
    "token": lambda: ask("passed")["token"],
}


def mix(value, real, name=None):
    if isinstance(value, dict):
        return {name: mix(field, real, name) for name, field in value.items()}
    if isinstance(value, list):
        return [mix(item, real, name) for item in value]
    if isinstance(value, str) and name in real and mostly():
        return real[name]()
    if isinstance(value, str) and name in FREE_TEXT and dice.random() < 0.3:
        return dice.choice(AWKWARD)
    return value


def credentials(case):
    schemes = [name for way in case.operation.definition.raw.get("security", []) for name in way]
    if not schemes or dice.random() < 0.03:
        return {}
    secret, scheme = os.environ["SITE_SECRET"], dice.choice(schemes)
    if scheme == "proxySecret":
        return {"Bot-Defense-Secret": secret}
    if scheme == "userToken":
        return {"Authorization": "Bearer " + ask("jwt", "ada" if mostly() else dice.choice(AWKWARD))}
    token = os.environ["ADMIN_TOKEN"] if scheme == "adminToken" else secret
    return {"Authorization": f"Bearer {token}"}


def sign(case, step):
    body = case.body
    if not isinstance(body, dict):
        return ask("step", {"name": step, "generated": {}})["id"]
    answers = {"nonce", "signature", "evidence", "work", "captchaToken", "vibeCheckSessionId"}
    texts = {name: value for name, value in body.items() if isinstance(value, str)}
    kept = {name: text for name, text in texts.items() if name not in answers or not mostly()}
    signed = ask("step", {"name": step, "generated": {**kept, "wait": body.get("wait") is True}})
    real = {name: signed["body"].get(name, text) for name, text in texts.items()}
    case.body = {**body, **real, **({} if mostly() else kept)}
    return signed["id"]


@schemathesis.hook
def before_call(context, case, kwargs):
    is_login = case.path.endswith("/login")
    real = {"token": lambda: os.environ["ADMIN_TOKEN"]} if is_login else REAL
    if case.query:
        case.query = mix(case.query, real)
    if isinstance(case.body, dict):
        case.body = mix(case.body, real)
    if "id" in (case.path_parameters or {}) and mostly():
        step = case.path.rsplit("/", 1)[1]
        if step.startswith("verify"):
            case.path_parameters = {"id": sign(case, step)}
        else:
            case.path_parameters = {"id": ask("passed")["device" if "devices" in case.path else "id"]}
    if "key" in (case.path_parameters or {}) and mostly():
        case.path_parameters = {"key": dice.choice(handed_out["sites"])}
    browser = {"X-Forwarded-For": address(), "Accept-Language": "en"}
    if not is_login:
        browser["Origin"] = ORIGIN
    if mostly():
        browser["User-Agent"] = "Mozilla/5.0"
    case.headers = {**(case.headers or {}), **browser, **credentials(case)}


@schemathesis.hook
def after_call(context, case, response):
    statuses[case.operation.label][response.status_code] += 1
    if case.path == "/admin/api/sites" and response.status_code == 201:
        handed_out["sites"].append(response.json()["key"])
    if case.path.endswith("/noscript"):
        handed_out["tickets"] += re.findall(r'name="ticket" value="([^"]+)"', response.text)


@atexit.register
def report():
    total = sum(statuses.values(), Counter())
    for label, counts in [*sorted(statuses.items()), (f"all {total.total()}", total)]:
        print(f"{label:50}", *(f"{status}: {count}" for status, count in sorted(counts.items())), sep="  ")
