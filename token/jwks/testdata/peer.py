"""PyJWT as the other party. Reads a list of cases and writes one answer for each."""

import json
import sys
import time

import jwt

answers = []
for case in json.load(sys.stdin):
    alg, key = case["Algorithm"], case["Private"]
    ours = key if alg.startswith("HS") else jwt.PyJWKClient(case["URL"]).get_signing_key_from_jwt(case["Token"]).key
    claims = jwt.decode(case["Token"], ours, algorithms=[alg], audience="api", issuer="issuer", options={"require": ["exp", "iat"]})
    payload = {"sub": "bob", "iss": "issuer", "aud": "api", "exp": int(time.time()) + 3600, "id": 2**53 + 1}
    answers.append({"Subject": claims["sub"], "Token": jwt.encode(payload, key, alg)})
json.dump(answers, sys.stdout)
