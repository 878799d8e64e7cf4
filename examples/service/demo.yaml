# Times short enough to watch. The secret comes from the environment:
#
#   SLIDEAUTH_SECRET=$(openssl rand -hex 32) go run ./examples/service --config examples/service/demo.yaml
ttl: 10m
refresh_after: 10s
cooldown: 2s
grace: 5s
leeway: 1s
store: memory://
max_sessions: 2
