# One file for the CLI and for every service. The path of the secret, the prefix
# and the audience must be the same for all of them.
listen: ${LISTEN:-127.0.0.1:9001}

vault:
  address: ${VAULT_URL:-${VAULT_ADDR}}
  mount: ${VAULT_MOUNT:-secret}
  namespace: ${VAULT_NAMESPACE:-}
  credentials_file: ${VAULT_CREDS_FILE:-/run/secrets/vault_creds}
  cache_ttl: ${JWT_SECRET_TTL:-300}s
  registry: ${VAULT_PATH_PREFIX:-shared/auth}
  registry_max_stale: ${REGISTRY_MAX_STALE:-300}s # for which a known token passes while Vault is down

# What the CLI signs with.
tokens:
  algorithm: HS256
  audience: &audience ${JWT_AUDIENCE:-shared-api}
  secret: &secret
    vault: ${JWT_SECRET_PATH:-shared/config/jwt-signing-secret}

# What a service accepts.
trust:
  - any_issuer: true
    audience: *audience
    secret: *secret
