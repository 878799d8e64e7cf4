secret_file: secret.txt
issuer: https://example.com
ttl: 24h
refresh_after: 2h
lock: memory://
store: memory://
