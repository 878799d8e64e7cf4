secret_file: secret.txt
ttl: 1440
refesh_after: 2h
transport: cookies
