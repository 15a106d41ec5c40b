# UNTRIED: written from Traefik 3's documentation, and never run.
#
# For the file provider: a site on port 3000 whose /login and /register are checked by bot-defense
# on port 3005. Give Traefik the site's secret in BOT_DEFENSE_SECRET, and set
# `trusted_proxies = ["127.0.0.1"]` in the policy. A refusal reaches the visitor as it is: 401 asks
# for a token, and 403 is a block or a rate limit.
http:
  routers:
    bot-defense:
      rule: Host(`shop.example`) && (PathPrefix(`/bot-defense/`) || Path(`/.well-known/jwks.json`))
      service: bot-defense
    # Match every spelling that your application accepts, or one of them goes unchecked.
    login:
      rule: Host(`shop.example`) && Method(`POST`) && PathRegexp(`(?i)^/login`)
      middlewares: [add-secret, check-login, drop-secret]
      service: shop
    register:
      rule: Host(`shop.example`) && Method(`POST`) && PathRegexp(`(?i)^/register`)
      middlewares: [add-secret, check-register, drop-secret]
      service: shop
    shop:
      rule: Host(`shop.example`)
      middlewares: [drop-verdict]
      service: shop

  middlewares:
    # forwardAuth adds no header of its own, so the secret rides on the request past it.
    add-secret:
      headers:
        customRequestHeaders:
          Bot-Defense-Secret: '{{ env "BOT_DEFENSE_SECRET" }}'
    drop-secret:
      headers:
        customRequestHeaders:
          Bot-Defense-Secret: ""
    drop-verdict:
      headers:
        customRequestHeaders:
          Bot-Defense-Score: ""
          Bot-Defense-Method: ""
    check-login:
      forwardAuth:
        address: http://127.0.0.1:3005/bot-defense/forward-auth?action=login
        trustForwardHeader: false
        authResponseHeaders: [Bot-Defense-Score, Bot-Defense-Method]
    check-register:
      forwardAuth:
        address: http://127.0.0.1:3005/bot-defense/forward-auth?action=register&requireToken
        trustForwardHeader: false
        authResponseHeaders: [Bot-Defense-Score, Bot-Defense-Method]

  services:
    bot-defense:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:3005
    shop:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:3000
