addr: ":8080"
auth:
  secret: an example secret, 32 bytes long
  ttl: 7d
