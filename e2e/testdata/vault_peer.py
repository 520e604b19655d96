"""A service in another language, written from docs/reference/vault.md alone.

It shares no code with Signet, and is as strict as the Python services that use
the same layout: aud is a string, times have no zone, and groups go by the index.

Usage: ADDRESS VAULT_TOKEN verify JWT | add-group NAME | mint NAME GROUP | revoke JWT
"""

import json
import sys
import time
import urllib.request
import uuid
from datetime import datetime, timedelta, timezone

import jwt

address, vault_token, command, *arguments = sys.argv[1:]
INDEX = "auth/groups/_index/names"


def vault(path, fields=None):
    body = None if fields is None else json.dumps({"data": fields}).encode()
    request = urllib.request.Request(f"{address}/v1/secret/data/shared/{path}", body, {"X-Vault-Token": vault_token})
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
        return json.load(reply)["data"].get("data")


def now():
    return datetime.now(timezone.utc).replace(tzinfo=None)


def secret():
    return vault("config/jwt-signing-secret")["value"]


def check_group(name):
    group = vault("auth/groups/" + vault(INDEX)[name])
    assert group["name"] == name and group["is_active"], group
    assert datetime.fromisoformat(group["created_at"]) <= now(), group


def verify(token):
    claims = jwt.decode(token, secret(), algorithms=["HS256"], audience="shared-api")
    assert claims["aud"] == "shared-api", claims
    record = vault("auth/tokens/" + claims["jti"])
    assert uuid.UUID(record["id"]) == uuid.UUID(claims["jti"]), record
    assert set(record["groups"]) == set(claims["groups"]), record
    assert datetime.fromisoformat(record["expires_at"]) > now(), record
    for name in claims["groups"] + ["public", "admin"]:
        check_group(name)
    print(record["status"], *claims["groups"])


def add_group(name):
    key = str(uuid.uuid4())
    vault("auth/groups/" + key, {
        "id": key, "name": name, "description": None, "is_active": True,
        "created_at": now().isoformat(), "defunct_at": None, "is_reserved": False,
    })
    vault(INDEX, vault(INDEX) | {name: key})


def mint(name, group):
    check_group(group)
    key, issued = str(uuid.uuid4()), int(time.time())
    vault("auth/tokens/" + key, {
        "id": key, "name": name, "groups": [group], "status": "active", "created_at": now().isoformat(),
        "expires_at": (now() + timedelta(hours=1)).isoformat(), "revoked_at": None, "fingerprint": None,
    })
    claims = {"jti": key, "groups": [group], "aud": "shared-api", "iat": issued, "nbf": issued, "exp": issued + 3600}
    print(jwt.encode(claims, secret(), algorithm="HS256"))


def revoke(token):
    path = "auth/tokens/" + jwt.decode(token, options={"verify_signature": False})["jti"]
    vault(path, vault(path) | {"status": "revoked", "revoked_at": now().isoformat()})


{"verify": verify, "add-group": add_group, "mint": mint, "revoke": revoke}[command](*arguments)
