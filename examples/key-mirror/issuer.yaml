# signet serve --config issuer.yaml
env: ${APP_ENV:-development}
listen: ${AUTH_HOST:-127.0.0.1}:${AUTH_PORT:-9000}
public_url: ${AUTH_PUBLIC_URL:-}
database_url: ${AUTH_DATABASE_URL:-${DATABASE_URL:-}}
log_file: ${LOG_FILE_DIR:+${LOG_FILE_DIR}/auth.log}

metrics:
  labels:
    service: ${AUTH_SERVICE:-auth}

# To sign with the key of the issuer that this one replaces:
# keys:
#   signing_key: {file: data/auth_rsa_private.pem}
#   signing_kid: {file: data/auth_rsa_kid.txt}

tokens:
  algorithm: RS256
  issuer: ${AUTH_ISSUER:-http://localhost:9000}
  audience: ${AUTH_AUDIENCE:-agent}
  access_ttl: 1h
  refresh_ttl: 7d
  refresh_format: jwt
  claim_aliases:
    joined_date: created_at
    access_permissions: permissions

mirror:
  json: ${AUTH_EXTRA_JWKS_JSON:-}
  file: ${AUTH_EXTRA_JWKS_PATH:-}

token_page:
  app_url: ${AGENT_URL:-}

login:
  reauthenticate: true # an access token alone cannot change how a user signs in
passwords:
  min_length: 4 # as at the old issuer; Signet's own default is 12
