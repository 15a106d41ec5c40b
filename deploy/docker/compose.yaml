# Two replicas on 127.0.0.1:3005 and :3006, with PostgreSQL and Redis, for a proxy on the host.
#   (umask 077; for name in DATABASE_PASSWORD KEY_SECRET; do
#     echo "$name=$(openssl rand -hex 32)"; done > .env)
#   docker compose up --detach
#   docker compose logs first    # has the link to the dashboard, where you add your site
# To keep the settings in policy/bot-defense.toml instead, edit it and add SITE_SECRET to .env.
# The tests start the replicas with these settings, but no container engine has run this file.
name: bot-defense

x-replica: &replica
  build:
    context: ../..
    dockerfile: deploy/docker/Dockerfile
  environment:
    DATABASE_URL: postgres://bot_defense:${DATABASE_PASSWORD:?}@postgres/bot_defense
    BOT_DEFENSE_REDIS_URL: redis://redis
    BOT_DEFENSE_KEY_SECRET: ${KEY_SECRET:?}
    BOT_DEFENSE_LOG_FORMAT: json
    BOT_DEFENSE_REFRESH_RANGES: 24h
    # The gateway of the network below, from which a proxy on the host appears to call.
    BOT_DEFENSE_TRUSTED_PROXIES: 172.29.5.1
    # With SITE_SECRET, the settings file replaces the BOT_DEFENSE_ settings above.
    BOT_DEFENSE_CONFIG: ${SITE_SECRET:+/etc/bot-defense/bot-defense.toml}
    KEY_SECRET: ${KEY_SECRET:?}
    SITE_SECRET: ${SITE_SECRET:-}
  volumes:
    # A folder, since an editor that replaces a mounted file hides the change from the container.
    - ./policy:/etc/bot-defense:ro
    - lists:/data
  depends_on:
    postgres:
      condition: service_healthy
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped
  stop_grace_period: 20s

services:
  first:
    <<: *replica
    ports: ["127.0.0.1:3005:3005"]
  second:
    <<: *replica
    ports: ["127.0.0.1:3006:3005"]
  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: bot_defense
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, bot_defense]
      interval: 2s
      retries: 30
    restart: unless-stopped
  redis:
    image: redis:7
    command: [redis-server, --save, "", --maxmemory, 256mb, --maxmemory-policy, volatile-lru]
    restart: unless-stopped

networks:
  default:
    ipam:
      config:
        - subnet: 172.29.5.0/24

volumes:
  lists:
  postgres:
